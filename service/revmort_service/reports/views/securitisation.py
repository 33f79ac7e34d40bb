"""A bond or swap on a pool of loans."""

from collections.abc import Iterator

from revmort_service.figures import (
    MONEY,
    NUMBER,
    PERCENT,
    RATE,
    YEAR,
    Document,
    column_format,
    label,
    level,
    under,
)
from revmort_service.markup import Content
from revmort_service.reports.blocks import (
    ReportColumn,
    card,
    columns_in,
    facts,
    figures_of,
    folded,
    table,
    tile,
    tiles,
)
from revmort_service.reports.charts import Axis, Bars, Line, chart

_YEARS = Axis("Year", YEAR)


def securitisation(result: Document) -> Iterator[Content]:
    kind, measure = result["request"]["security"]["kind"], under(result["measure"])
    left_out = f"{result['rejected']:,} left out" if result["rejected"] else None
    yield tiles(
        tile("Premium", MONEY(result["premium"]), "Present value of the lender's benefits"),
        tile("Price", MONEY(result["price"]), label(kind)),
        tile("Yield spread", RATE(result["yield_spread"]), "Over the straight bond"),
        tile("Loans in the pool", f"{result['loans']:,}", left_out),
    )
    yield from _charts(result["schedule"], kind.startswith("survivor"), measure)
    prices = figures_of(result, MONEY, "straight_price", "premium", "price")
    if swap := result["swap"]:
        prices |= figures_of(swap, NUMBER, "annuity")
        prices |= figures_of(swap, MONEY, *(name for name in swap if name != "annuity"))
    yield card("Prices", facts(prices), half=True)
    if loss := result["investor_loss"]:
        shown = {
            "Chance that a coupon is cut": PERCENT(loss["probability"]),
            "Standard deviation": MONEY(loss["standard_deviation"]),
        }
        yield card(f"Investors' loss ({measure})", facts(shown), half=True)
    for title, name in (("Investors'", "investor_loss_percentiles"), ("Lender's", "lender_risk")):
        if rows := result[name]:
            tails = (ReportColumn(field, MONEY) for field in rows[0] if field != "level")
            levels = ReportColumn(lambda row: level(row["level"]), heading="Level")
            yield card(f"{title} risk ({measure})", table(rows, levels, *tails))
    if unpriced := result["unpriced"]:
        columns = ReportColumn("loan_id"), ReportColumn("cause", style="prose")
        yield card("Loans that could not be priced", table(unpriced, *columns))
    yearly = {"Year by year": "schedule", "Cash flows": "cash_flows", "Reserve": "reserve"}
    for title, name in yearly.items():
        if rows := result[name]:
            figures = [
                column
                for field in list(rows[0])[1:]
                for column in columns_in(rows, column_format([row[field] for row in rows]), field)
            ]
            note = f"Expected amounts and probabilities are {measure}."
            yield folded(title, table(rows, ReportColumn("year", YEAR), *figures), note=note)


def _charts(schedule: list[Document], on_survivors: bool, measure: str) -> Iterator[Content]:
    years = [row["year"] for row in schedule]

    def series(name: str) -> list[Document]:
        return [row[name] for row in schedule]

    benefits = [Bars("Benefit", years, series("benefit"))]
    axis = Axis(f"Expected, {measure}", MONEY, from_zero=True)
    yield card("The lender's benefit", chart(_YEARS, axis, benefits), half=True)
    watched = "open_loans" if on_survivors else "pool_loss"
    lines = [
        Line("Trigger", years, series("trigger"), "orange"),
        Line(label(watched), years, series(watched)),
    ]
    yield card("The pool against its triggers", chart(_YEARS, axis, lines), half=True)
