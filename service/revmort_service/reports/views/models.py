"""A fitted model, its projection, and models side by side."""

from collections.abc import Iterator, Sequence

from revmort.calibration.comparison.request import OWN_HOUSE
from revmort_service.figures import (
    CHANGE,
    COUNT,
    MONEY,
    NUMBER,
    PERCENT,
    YEAR,
    Document,
    NumberFormat,
    label,
    under,
    value_of,
)
from revmort_service.markup import Content, Html, tag
from revmort_service.reports.blocks import (
    ReportColumn,
    card,
    facts,
    folded,
    named,
    table,
    tile,
    tiles,
)
from revmort_service.reports.charts import Axis, Dots, Line, bar_column, chart
from revmort_service.reports.views.fans import fan
from revmort_service.reports.views.horizons import volatility_by_horizon
from revmort_service.reports.views.mortality import review_cards

_SCORE = NumberFormat(1)
_FEW_PARAMETERS = 16
_FANS = {
    "house_price": ("House price", MONEY),
    "rate": ("Interest rate", PERCENT),
    "survival": ("Survival", PERCENT),
    "death_probability": ("Yearly chance of death", PERCENT),
    "life_expectancy": ("Life expectancy in years", NumberFormat(2)),
}


def fit(result: Document) -> Iterator[Content]:
    count = f"{result['observations']:,} observations"
    yield tiles(
        tile("Model", label(result["model"]["kind"]), count),
        tile("Log-likelihood", _SCORE(result["log_likelihood"]), "Higher is better"),
        tile("AIC", _SCORE(result["aic"]), "Lower is better"),
        tile("BIC", _SCORE(result["bic"]), "Lower is better"),
    )
    yield from review_cards(result)
    yield _correlation(result.get("correlation"))
    yield volatility_by_horizon({"Model": result.get("volatility_by_horizon", ())})
    few = len(result["parameters"]) <= _FEW_PARAMETERS
    deviance = f"Deviance {_SCORE.text(result['deviance'])}. " if result["deviance"] else None
    note = [deviance, "Stored as ", tag("code", result["model_id"])]
    yield (card if few else folded)("Parameters", parameters(result), note=note)
    if house := result.get("house"):
        stored: Content = ["Stored as ", tag("code", house["model_id"])]
        yield card(f"House prices: {label(house['model']['kind'])}", parameters(house), note=stored)


def _correlation(found: Document | None) -> Html | None:
    if not found:
        return None
    pairs, number = found["residuals"], NumberFormat(3)
    span = f"{pairs[0]['month']} to {pairs[-1]['month']}"
    shown: dict[str, Content] = {
        "Rate correlation": number(found["rate_correlation"]),
        "95% confidence interval": f"{number.text(found['low'])} to {number.text(found['high'])}",
        "Correlation of the residuals": number(found["of_residuals"]),
        f"{label(found['period'])}s": f"{len(pairs):,}, ending {span}",
    }
    dots = Dots("Residuals", [pair["rate"] for pair in pairs], [pair["house"] for pair in pairs])
    across, up = (Axis(f"{name}'s standardised residual", _SCORE) for name in ("Rate", "Index"))
    return card("Correlation with house prices", facts(shown), chart(across, up, [dots]))


def parameters(fitted: Document) -> Html:
    return table(
        fitted["parameters"],
        ReportColumn("name", heading="Parameter"),
        ReportColumn(lambda row: _estimate(row["value"]), heading="Estimate", style="number"),
        ReportColumn(
            lambda row: _estimate(row["std_error"]), heading="Standard error", style="number"
        ),
    )


def _estimate(value: float | None) -> str:
    if value and abs(value) < 1e-5:
        return f"{value:.3e}".replace("-", "\N{MINUS SIGN}")
    return NUMBER.text(value)


def projection(result: Document) -> Iterator[Content]:
    fans = {name: result[name] for name in _FANS if result[name]}
    for name, rows in fans.items():
        title, unit = _FANS[name]
        if result["measure"]:
            title += f" ({under(result['measure'])})"
        ages = {row["age"] for row in rows}
        key = "age" if len(ages) > 1 else "calendar_year" if rows[0]["calendar_year"] else "year"
        whose = f"At age {rows[0]['age']}" if len(ages - {None}) == 1 else "Percentiles"
        xs = [row[key] for row in rows]
        marks = fan(xs, [row["percentiles"] for row in rows])
        marks.insert(-1, Line("Mean", xs, [row["mean"] for row in rows], "orange"))
        drawn = chart(
            Axis(label(key), YEAR), Axis(whose, unit, len(ages) > 1 or name == "house_price"), marks
        )
        yield card(title, drawn, half=len(fans) > 1)


def comparison(result: Document) -> Iterator[Content]:
    price = label(result["compared"])
    criterion = result["request"]["rank_by"].upper()
    indices = {row["index"] for row in result["rankings"]}
    periods = {row["sub_period"] for row in result["rankings"]}
    names = [ReportColumn("model"), *[ReportColumn("index")] * (len(indices) > 1)]
    yield card(
        "By fit",
        table(
            result["rankings"],
            *names,
            *[ReportColumn("sub_period", heading="Period")] * (len(periods) > 1),
            *(ReportColumn(name, COUNT) for name in ("rank", "parameters", "observations")),
            ReportColumn("log_likelihood", _SCORE, "Log-likelihood"),
            *(ReportColumn(name, _SCORE) for name in ("aic", "bic", "behind_best")),
        ),
        note=f"Ranked by {criterion}. More than 10 behind the best is strong evidence against.",
    )
    for index in dict.fromkeys(each["index"] for each in result["fits"]):
        fits = [each for each in result["fits"] if each["index"] == index]
        yield volatility_by_horizon(
            {each["name"]: each.get("volatility_by_horizon", ()) for each in fits},
            "Volatility over the years" + f": {index}" * (len(indices) > 1),
        )
    yield _prices("By price", result["model_risk"], names, price, "the best fit")
    if rows := result["parameter_risk"]:
        bars = bar_column(rows, lambda row: (value_of(row["low"]), value_of(row["high"])))
        figures = (
            ReportColumn("low", MONEY),
            ReportColumn("price", MONEY, price),
            ReportColumn("high", MONEY),
        )
        yield card(
            "Uncertainty of the parameters",
            table(rows, *names, bars, *figures),
            note="The range of prices over each fit's sampling distribution.",
        )
    yield _prices("By index", result["basis_risk"], names, price, "the first index")
    alternative = [ReportColumn(_alternative, heading="Alternative")]
    yield _prices("Alternatives", result["alternatives"], alternative, price, "the best fit")
    if failures := result["failures"]:
        period = ReportColumn("sub_period", heading="Period")
        yield card(
            "Left out", table(failures, *names, period, named("step"), ReportColumn("cause"))
        )
    yield folded(
        "Parameters",
        ([tag("h4", f"{f['name']}, {f['index']}"), parameters(f)] for f in result["fits"]),
    )


def _alternative(row: Document) -> str:
    return "Assumed model" if row["alternative"] == OWN_HOUSE else row["alternative"]


def _prices(
    title: str, rows: Sequence[Document], names: Sequence[ReportColumn], price: str, against: str
) -> Html | None:
    if not rows:
        return None
    return card(
        title,
        table(
            rows,
            *names,
            bar_column(rows, lambda row: (0, value_of(row["price"]))),
            ReportColumn("price", MONEY, price),
            ReportColumn("share_of_loan", PERCENT),
            ReportColumn("difference", CHANGE.suiting(row["price"] for row in rows)),
            named("measure_change"),
        ),
        note=f"Present values. Each difference is from {against}, on the same random numbers.",
    )
