"""A house price index under examination: its series, correlations, tails and tests."""

from collections.abc import Iterator, Sequence
from itertools import groupby

from revmort.base.units import month_name, month_number
from revmort_service.figures import (
    COUNT,
    NUMBER,
    PERCENT,
    YEAR,
    Document,
    NumberFormat,
    label,
)
from revmort_service.markup import Content, Html
from revmort_service.reports.blocks import ReportColumn, card, folded, named, table
from revmort_service.reports.charts import Axis, Band, Bars, Dots, Line, chart
from revmort_service.reports.views.horizons import volatility_by_horizon
from revmort_service.reports.views.models import parameters

_DATES = Axis("Year", YEAR, named=lambda year: month_name(round(12 * year)))
_STATISTIC = NumberFormat(2)


def diagnostics(result: Document) -> Iterator[Content]:
    series, period = result["series"], result["period"]
    yield _history("Index", series, "price", Axis("Level", NUMBER))
    yield _history("Returns", series, "log_return", Axis(f"Log return a {period}", PERCENT))
    deviation = Axis("Fitted standard deviation, one period", PERCENT, from_zero=True)
    yield _history("Volatility", series, "volatility", deviation, half=False)
    yield volatility_by_horizon({"Model": result.get("volatility_by_horizon", ())})
    yield from _quantiles(result["quantiles"])
    yield from _correlations(result["autocorrelations"])
    outcome = [
        ReportColumn("statistic", _STATISTIC),
        ReportColumn(_p_value, None, "p-value", "number"),
    ]
    reading = ReportColumn("reading", style="prose")
    tests, summaries = result["tests"], result["summary"]
    if squares := result.get("squared_returns"):
        tests, summaries = [*tests, *squares["tests"]], [*summaries, squares["summary"]]
    yield card("Tests", table(tests, named("test"), named("series"), *outcome, reading))
    if ratios := result["likelihood_ratios"]:
        yield card(
            "Against simpler models",
            table(ratios, ReportColumn("simpler_model", style="nowrap"), *outcome, reading),
        )
    moments = ("mean", "standard_deviation", "minimum", "median", "maximum")
    yield folded(
        "Summary statistics",
        table(
            summaries,
            named("series"),
            ReportColumn("observations", COUNT),
            *(ReportColumn(name, NumberFormat(5)) for name in moments),
            *(ReportColumn(name, _STATISTIC) for name in ("skewness", "excess_kurtosis")),
        ),
    )
    if orders := result["orders"]:
        counts = (ReportColumn(name, COUNT) for name in ("ar_order", "ma_order"))
        scores = (ReportColumn(name, _STATISTIC) for name in ("log_likelihood", "aic", "bic"))
        ranks = (ReportColumn(name, COUNT) for name in ("aic_rank", "bic_rank"))
        yield folded("Orders of the mean", table(orders, *counts, *scores, *ranks))
    if result["fit"]:
        yield folded("Parameters", parameters(result["fit"]))


def _p_value(row: Document) -> str:
    return "< 0.0001" if row["p_value"] < 1e-4 else f"{row['p_value']:.4f}"


def _history(
    title: str, series: Sequence[Document], field: str, axis: Axis, half: bool = True
) -> Html | None:
    if not (rows := [row for row in series if row[field] is not None]):
        return None
    years = [month_number(row["month"]) / 12 for row in rows]
    line = Line(title, years, [row[field] for row in rows])
    return card(title, chart(_DATES, axis, [line]), half=half)


def _quantiles(points: Sequence[Document]) -> Iterator[Html]:
    for (series, law), group in groupby(points, lambda point: (point["series"], point["law"])):
        rows = list(group)
        expected = [row["expected"] for row in rows]
        marks = [
            Line("A perfect fit", expected, expected, "grey"),
            Dots("Observed", expected, [row["observed"] for row in rows]),
        ]
        axes = Axis("Expected", _STATISTIC), Axis("Standard deviations", _STATISTIC)
        yield card(
            f"Q-Q of {label(series).lower()}", chart(*axes, marks), note=f"Law: {law}.", half=True
        )


def _correlations(values: Sequence[Document]) -> Iterator[Html]:
    groups: dict[tuple[str, bool], list[Document]] = {}
    for row in values:
        groups.setdefault((row["series"], row["squared"]), []).append(row)
    for (series, squared), rows in groups.items():
        lags, band = [row["lag"] for row in rows], [row["acf_band"] for row in rows]
        marks = [
            Band("ACF's 95% band", lags, band, "pale", lows=[-edge for edge in band]),
            Bars("ACF", lags, [row["acf"] for row in rows], width=0.45),
            Dots("Partial", lags, [row["pacf"] for row in rows], "orange"),
        ]
        yield card(
            f"ACF of {'squared ' * squared}{label(series).lower()}",
            chart(Axis("Lag", COUNT), Axis("Correlation", _STATISTIC), marks),
            half=True,
        )
