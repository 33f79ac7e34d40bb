"""A caller's own text on a job, and finding jobs again."""

import json
from datetime import UTC, datetime, timedelta

import pytest

import revmort
from revmort.api.calculations import CALCULATIONS
from revmort.base.spec import Request, _members
from tests.stack import books, loans, processes
from tests.stack.deployment import WAIT

TEXT = "Quillfeather/7 100% 'é' <b>&="


def test_every_calculation_takes_a_reference():
    for calculation in CALCULATIONS.values():
        assert all(issubclass(spec, Request) for spec in _members(calculation.request_type))


def test_a_reference_changes_no_result_in_python_or_on_the_command_line():
    plain = loans.example({"valuation_date": "2026-01-01"})
    marked = plain | {"reference": "x" * 255}
    expected = revmort.value(plain).model_dump(mode="json")
    assert revmort.value(marked).model_dump(mode="json") == expected
    run = processes.revmort("value", "-", "--json", input=json.dumps(marked))
    assert json.loads(run.stdout) == expected
    with pytest.raises(revmort.InputError, match=r"reference: .*255"):
        revmort.value(plain | {"reference": "x" * 256})


def test_a_reference_is_on_the_job_finds_it_and_changes_no_model_id_or_log(keyed):
    api = keyed.caller("marked")
    fit = loans.gbm_fit(api.upload(loans.index_file(), "house_prices")["id"])
    plain, marked = (
        api.post("/v1/fits", json=fit | more, headers=WAIT).json()
        for more in ({}, {"reference": TEXT})
    )
    assert (plain["reference"], marked["reference"]) == (None, TEXT)
    assert plain["result"]["model_id"]
    assert plain["result"] == marked["result"]
    quick = api.post("/v1/valuations", json=loans.example() | {"reference": TEXT}).json()
    assert quick["reference"] == TEXT
    assert [job["id"] for job in api.every("/v1/jobs", reference=TEXT)] == [
        quick["id"],
        marked["id"],
    ]
    assert api.every("/v1/jobs", reference="Quillfeather") == []
    assert "Quillfeather" not in keyed.server.log.read_text() + keyed.worker.log.read_text()


def test_jobs_are_found_by_date_schedule_and_portfolio(keyed):
    api = keyed.caller("finder")

    def found(**query):
        return [job["id"] for job in api.every("/v1/jobs", limit=1, **query)]

    first, _ = (api.portfolio(books.tape(3, seed), name="main")["id"] for seed in (1, 2))
    old = api.value_book("main@1", books.request(valuation_date="2026-02-01"))["id"]
    body = books.request(valuation_date=None, portfolio="main", cron="0 0 29 2 *")
    schedule = api.post("/v1/schedules", json=body).json()["id"]
    run = api.post(f"/v1/schedules/{schedule}/runs", headers=WAIT).json()["id"]
    loan = api.post("/v1/valuations", json=loans.example()).json()["id"]
    assert found(portfolio="main") == [run, old]
    assert found(portfolio="main@1") == found(portfolio=first) == [old]
    assert found(valuation_date="2026-02-01") == [old]
    assert found(schedule_id=schedule) == [run]
    assert found(portfolio="absent") == found(schedule_id=schedule, portfolio=first) == []
    began, ended = (datetime.fromisoformat(api.job(id)["created_at"]) for id in (old, loan))
    began, ended, day = began.astimezone(UTC).date(), ended.astimezone(UTC).date(), timedelta(1)
    assert found(created_from=str(began), created_to=str(ended)) == [loan, run, old]
    assert found(created_from=str(ended + day)) == found(created_to=str(began - day)) == []
    assert len(found(created_from="0001-01-01", created_to="9999-12-31")) == 3
    backwards = api.get(f"/v1/jobs?created_from={ended + day}&created_to={began}")
    assert backwards.json()["errors"][0]["field"] == "created_to"
