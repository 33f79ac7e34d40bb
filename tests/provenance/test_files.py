"""Sources on the command line and in Python, where they are files."""

import json
from datetime import date

import pytest

import revmort
from revmort.assumptions.presets import PRESETS
from tests.stack import loans

TAPE = """loan_id,age,property_value,balance,rate,appraisal_date,branch,net_value
A,70,300000,100000,0.06,2020-01-01,=North,1
B,80,200000,90000,0.06,2020-01-01,South,2
"""
GBM = {"kind": "gbm", "volatility": 0.1}


def index(last):
    values = [100 + month + month % 3 for month in range(83)] + [last]
    return "date,index\n" + "".join(
        f"{2020 + n // 12}-{n % 12 + 1:02}-01,{value}\n" for n, value in enumerate(values)
    )


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "tape.csv").write_text(TAPE)
    (tmp_path / "typo.csv").write_text(index(370))
    (tmp_path / "curve.csv").write_text("date,1y,10y,30y\n2023-06-30,4.0%,4.1%,4.2%\n")
    return tmp_path


def test_a_book_names_its_files_their_dates_its_overrides_and_their_warnings(folder):
    tables = []
    book = revmort.value_book(
        {
            "portfolio": "tape.csv?as_of=2026-12-01",
            "valuation_date": "2026-12-31",
            "index": "typo.csv",
            "assumptions": {"base": "uk-2026-12", "house": GBM, "rates": "curve.csv"},
        },
        loans=tables.append,
    )
    assert {(s.field, s.kind, s.id, s.date) for s in book.sources} == {
        ("portfolio", "portfolio", "tape.csv?as_of=2026-12-01", date(2026, 12, 1)),
        ("index", "dataset", "typo.csv", date(2026, 12, 31)),
        ("assumptions", "preset", "uk-2026-12", PRESETS["uk-2026-12"].fitted_on),
        ("assumptions.house", "override", None, None),
        ("assumptions.rates", "override", None, None),
        ("assumptions.rates", "dataset", "curve.csv", date(2023, 6, 30)),
    }
    said = {notice.code: notice.message for notice in book.warnings}
    assert said["sudden_jump"].startswith("The dataset typo.csv: ")
    assert "curve.csv: It is as of 2023-06-30, 1,280 days before" in said["stale_source"]
    names = ["loan_id", "valuation_date", "branch", "tape_net_value"]
    assert [list(row.values()) for row in tables[0].select(names).to_pylist()] == [
        ["A", date(2026, 12, 31), "=North", "1"],
        ["B", date(2026, 12, 31), "South", "2"],
    ]


def test_a_saved_fit_brings_its_warnings_to_a_valuation_and_has_each_only_once(folder):
    fit = revmort.fit(loans.gbm_fit("typo.csv"))
    assert [notice.code for notice in fit.warnings].count("sudden_jump") == 1
    (folder / "fit.json").write_text(fit.model_dump_json())
    valuation = revmort.value(loans.example({"assumptions.house": "./fit.json"}))
    assert [(s.field, s.kind) for s in valuation.sources] == [("assumptions.house", "model")]
    assert "sudden_jump" in [notice.code for notice in valuation.warnings]


def test_an_override_is_found_by_its_value_in_a_request_that_was_edited_and_sent_again():
    basis = {"base": "uk-2026-12", "house": GBM, "rates": {"kind": "flat", "rate": 0.04}}
    request = json.loads(revmort.value(loans.example({"assumptions": basis})).model_dump_json())
    request["request"]["assumptions"]["mortality"]["multiplier"] = 0.9
    sources = revmort.value(request["request"]).sources
    assert [s.field.removeprefix("assumptions.") for s in sources if s.kind == "override"] == [
        "house",
        "rates",
        "mortality.multiplier",
    ]


def test_data_of_any_century_can_be_a_source(folder):
    (folder / "old.csv").write_text(index(185).replace("\n20", "\n17"))
    assert revmort.fit(loans.gbm_fit("old.csv")).sources[0].date == date(1726, 12, 31)
