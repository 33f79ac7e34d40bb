"""The terminal, reports and workbooks write a figure by the unit that its field declares."""

import io
import re
import zipfile
from functools import cache
from pathlib import Path
from xml.etree import ElementTree

import pytest

from revmort.api.functions import calculate
from revmort.exports import result_file
from revmort_service.cli.report import print_report
from revmort_service.figures import written
from revmort_service.quantities import with_units
from revmort_service.reports.page import result_article

EXAMPLES = Path(__file__).parents[2] / "examples"


def amount(value, std_error=0.0):
    return {"value": value, "std_error": std_error}


@cache
def result_of(kind, example):
    return calculate(kind, EXAMPLES / f"{example}.json").model_dump(mode="json")


@pytest.fixture
def both(capsys, monkeypatch):
    """A result's text in the terminal and in its report."""
    monkeypatch.setenv("COLUMNS", "400")

    def texts(kind, result):
        print_report(with_units(kind, result))
        report = " ".join(ElementTree.fromstring(result_article(kind, result).source).itertext())
        report = report.replace("\N{MINUS SIGN}", "-")
        return " ".join(capsys.readouterr().out.split()), " ".join(report.split())

    return texts


def test_the_terminal_and_the_report_write_a_valuation_alike(both):
    changed = {"guarantee": amount(20034.31, 12.34), "loss_probability": amount(0.25174, 0.00123)}
    for text in both("valuation", result_of("valuation", "valuation") | changed):
        assert "Guarantee 20,034 ± 13" in text
        assert "25.17% ± 0.13%" in text


@pytest.mark.parametrize(
    ("kind", "example"), [("claim_forecast", "claims"), ("effective_value_test", "effective_value")]
)
def test_every_number_in_the_terminal_is_in_a_report_laid_out_from_the_same_tables(
    both, kind, example
):
    terminal, report = (
        set(re.findall(r"-?\d[\d,.]*%?(?: ± [\d,.]+%?)?", text))
        for text in both(kind, result_of(kind, example) | {"method": None})
    )
    assert len(terminal) > 5
    assert terminal <= report


@pytest.mark.parametrize(
    ("term", "text"), [("rate", "6.500%"), ("loan_to_value", "6.50%"), ("amount", "0.06500")]
)
def test_a_solution_has_the_unit_of_what_was_solved_for(term, text):
    quote = {"solution": amount(0.065), "request": {"solve": {"for": term}}}
    assert written(with_units("quote", quote)["solution"]) == text


def test_a_unit_comes_from_the_field_and_not_from_its_name():
    valued = {"equity_share": amount(1234), "loss_probability": amount(0.000031)}
    assert list(map(written, with_units("valuation", valued).values())) == ["1,234", "0.0031%"]
    row = {"calendar_year": 2030, "percentiles": {"p5": amount(0.5)}}
    fans = with_units("projection", {"survival": [row], "life_expectancy": [row]})
    assert written(fans["survival"]) == "(calendar_year 2030, percentiles (p5 50.00%))"
    assert written(fans["life_expectancy"][0]["percentiles"]["p5"]) == "0.5000"


def test_a_count_stays_whole_and_is_grouped_but_a_seed_is_not(both):
    method = {"kind": "monte_carlo", "paths": 32768, "seed": 12345}
    terminal, report = both("valuation", result_of("valuation", "valuation") | {"method": method})
    assert "Paths 32,768 Seed 12345" in terminal
    assert "32,768 paths" in report


def test_a_workbook_formats_a_cell_by_its_unit():
    result = with_units("valuation", {"guarantee": amount(0.5), "loss_probability": amount(0.5)})
    book = zipfile.ZipFile(io.BytesIO(result_file(result, "xlsx")))
    codes = re.findall(r'formatCode="([^"]*)"', book.read("xl/styles.xml").decode())
    assert sorted(codes) == ["#,##0.00", "0.00##%"]
