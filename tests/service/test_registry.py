from dataclasses import replace

from revmort.api.calculations import CALCULATIONS
from tests.stack import loans
from tests.stack.deployment import post_in_process


def test_a_new_entry_gets_a_route_whose_path_fills_the_field_that_it_names(database, monkeypatch):
    entry = replace(CALCULATIONS["valuation"], kind="dated", route="/v1/at/{valuation_date}")
    monkeypatch.setitem(CALCULATIONS, "dated", entry)
    job = post_in_process(database, None, loans.example(), "/v1/at/2030-01-31").json()
    assert (job["kind"], job["result"]["request"]["valuation_date"]) == ("dated", "2030-01-31")
    conflicting = loans.example({"valuation_date": "2031-01-31"})
    refusal = post_in_process(database, None, conflicting, "/v1/at/2030-01-31").json()
    assert refusal["errors"][0]["field"] == "valuation_date"
