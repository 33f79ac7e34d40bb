"""Reports by API, and the arithmetic of their figures and charts."""

import json
import re
from xml.etree import ElementTree

import pytest
from hypothesis import given
from hypothesis import strategies as st

from revmort.api.calculations import CALCULATIONS
from revmort.calibration import diagnosis
from revmort.engine.exits import CAUSES
from revmort_service.figures import CHANGE, DOLLARS_AND_CENTS, MONEY, PERCENT
from revmort_service.reports.charts import Axis, Line, chart
from revmort_service.reports.charts.axes import Scale
from revmort_service.reports.charts.marks import stacked
from revmort_service.reports.page import result_article
from revmort_service.reports.views import VIEWS
from revmort_service.reports.views.horizons import volatility_by_horizon
from tests.diagnostics.running import Indices, noise, run
from tests.loans import EXAMPLES
from tests.stack import loans
from tests.stack.deployment import WAIT
from tests.workbench.browsing import MARKUP

CASES = {
    "valuation.json": "valuation",
    "quote.json": "quote",
    "rate_sheet.json": "rate_sheet",
    "hecm_quote.json": "hecm_quote",
    "loan_cost.json": "loan_cost",
    "effective_value.json": "effective_value_test",
    "claims.json": "claim_forecast",
    "projection.json": "projection",
}


@pytest.mark.parametrize(("example", "kind"), CASES.items())
def test_a_report_has_its_inputs_and_warnings_and_nothing_that_runs_or_loads(api, example, kind):
    request = json.loads((EXAMPLES / example).read_text())
    job = api.post(CALCULATIONS[kind].route, json=request, headers=WAIT).json()
    answer = api.get(f"/v1/jobs/{job['id']}/report")
    assert answer.headers["content-type"] == "text/html; charset=utf-8"
    assert answer.headers["content-security-policy"].startswith("default-src 'none'")
    assert not re.search(r"<script|\b(src|href|on\w+)=|url\(|@import", answer.text)

    fragment = api.get(f"/v1/jobs/{job['id']}/report", params={"fragment": True}).text
    assert fragment in answer.text
    text = " ".join(ElementTree.fromstring(fragment).itertext())
    assert "Inputs and assumptions" in text
    assert not re.search(r"\b(nan|inf|None)\b", text)
    assert all(warning["message"] in text for warning in job["result"]["warnings"])
    if kind in VIEWS:
        assert list(VIEWS[kind][1](job["result"]))  # Called directly, a view has no fallback.


@pytest.mark.parametrize(
    ("months", "model", "drawn"),
    [
        (130, {"kind": "gbm"}, ["90% interval", "Data", "Model"]),
        (130, None, ["90% interval", "Data"]),
        (20, None, []),
    ],
)
def test_volatility_over_the_years_is_drawn_as_far_as_it_is_known(months, model, drawn):
    request = {"dataset": "index", "model": model, "orders": None, "markov": None}
    result = run(diagnosis, request, Indices(index=noise(months))).model_dump(mode="json")
    found = volatility_by_horizon({"Model": result["volatility_by_horizon"]})
    legend = ElementTree.fromstring(found.source if found else "<p/>").iter("li")
    assert ["".join(key.itertext()) for key in legend] == drawn


def test_a_job_without_a_result_has_no_report(api):
    failed = api.post("/v1/quotes", json=loans.unsolvable(), headers=WAIT).json()
    answer = api.get(f"/v1/jobs/{failed['id']}/report")
    assert (answer.status_code, answer.headers["content-type"]) == (409, "application/problem+json")
    assert api.get("/v1/jobs/job_0/report").status_code == 404
    assert api.get(f"/v1/jobs/{failed['id']}/report?fragment=maybe").status_code == 422


def test_a_result_that_its_view_cannot_read_is_shown_as_tables_with_its_text_as_text():
    result = {
        "rows": [{MARKUP: MARKUP}],
        "warnings": [{"code": "old", "message": MARKUP}],
        "request": {MARKUP: MARKUP},
    }
    article = ElementTree.fromstring(result_article("valuation", result).source)
    assert article.find(".//img") is None
    assert article.find(".//td").text == article.find(".//li").text == MARKUP


@pytest.mark.parametrize(
    ("unit", "figure", "text"),
    [
        (MONEY, {"value": 20034.31, "std_error": 0}, "20,034"),
        (MONEY, {"value": 20034.31, "std_error": 0.2}, "20,034 ± 1"),
        (MONEY, {"value": -6e-8, "std_error": 2.75}, "0.00 ± 2.75"),
        (MONEY, 0.25, "0.2500"),
        (CHANGE, 1234.5001, "+1,235"),
        (PERCENT, {"value": 0.25174, "std_error": 3e-6}, "25.17% ± 0.01%"),
        (DOLLARS_AND_CENTS, -1050.5, "\N{MINUS SIGN}$1,050.50"),
    ],
)
def test_a_figure_keeps_its_error_however_small(unit, figure, text):
    assert unit.text(figure) == text


@given(st.lists(st.floats(-1e13, 1e13), min_size=1, max_size=8), st.booleans())
def test_an_axis_holds_every_value_and_labels_each_tick_differently(values, from_zero):
    scale = Scale.over(Axis("", MONEY, from_zero), values, widened=True)
    assert all(0 <= scale.percent(value) <= 100 for value in values)
    labels = [text for _, text in scale.ticks()]
    assert 2 <= len(set(labels)) == len(labels) <= 9


def test_a_point_is_drawn_level_with_the_tick_that_names_its_value():
    line = Line("Balance", [0, 5, 10], [0, 200_000, 500_000])
    figure = ElementTree.fromstring(chart(Axis("Year"), Axis("Owed", MONEY), [line]).source)
    heights = {text.text: text.get("y") for text in figure.iter("text")}
    assert heights["200k"] == "60%"
    assert figure.find(".//path").get("d").startswith("M0 100L50 60L100 0")


def test_each_cause_of_exit_has_a_colour_of_its_own():
    marks = stacked([1], {cause: [0.1] for cause in CAUSES})
    assert len({mark.tone for mark in marks}) == len(CAUSES)
