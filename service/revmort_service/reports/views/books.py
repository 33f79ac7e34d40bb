"""A book of loans: its value and risk, and why the value moved."""

from collections.abc import Iterator, Sequence
from itertools import accumulate, groupby

from revmort.base.counting import counted
from revmort_service.figures import (
    CHANGE,
    COUNT,
    COUNT_CHANGE,
    MONEY,
    PERCENT,
    YEAR,
    Document,
    label,
    level,
    under,
    value_of,
)
from revmort_service.markup import Content, Html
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
from revmort_service.reports.charts import Axis, Bars, Line, Marker, bar_column, chart
from revmort_service.reports.views.loan import risk_card
from revmort_service.reports.views.run_off import run_off


def valuation(result: Document) -> Iterator[Content]:
    yield tiles(
        tile("Net value", MONEY(result["net_value"]), "What the book is worth"),
        tile("Guarantee", MONEY(result["guarantee"]), "Present value of shortfalls"),
        tile("Balance", MONEY(result["balance"]), "Owed at the valuation date"),
        tile("Loans valued", COUNT(result["loans"]), f"{result['rejected']:,} left out"),
    )
    if horizon := result.get("horizon_loss"):
        yield from _horizon(result["horizon_risk"], horizon)
    yield _losses(result)
    yield risk_card(result["risk"], result["measure"])
    if stresses := result["stresses"]:
        shifts = {stress["name"]: _shifts(stress) for stress in result["request"]["stresses"]}
        yield card(
            "Stresses",
            table(
                stresses,
                ReportColumn(lambda row: label(row["name"]), heading="Stress"),
                ReportColumn(lambda row: shifts.get(row["name"]), heading="Shift"),
                bar_column(
                    stresses, lambda row: (0, value_of(row["net_value_change"])), ("green", "red")
                ),
                ReportColumn("net_value_change", CHANGE, "Change in net value"),
                ReportColumn("guarantee_change", CHANGE, "Change in guarantee"),
            ),
        )
    flows = result["cash_flows"]
    years = [row["year"] for row in flows]
    marks = [
        Bars("Net cash", years, [row["net"] for row in flows], "mid"),
        Line("Claims", years, [row["claims"] for row in flows], "orange"),
    ]
    drawn = chart(Axis("Year", YEAR), Axis(label(under(result["measure"])), MONEY, True), marks)
    yield card("Expected cash, not discounted", drawn, half=True)
    totals = ("loan_without_guarantee", "guarantee", "loan", "equity_share")
    others = ("early_repayment_charges", "advances", "net_value", "premiums", "net_liability")
    costs = [name for name in ("expenses", "funding_cost") if value_of(result.get(name) or 0)]
    parties = (
        ["lender_value", "insurer_value"] if value_of(result.get("insurer_value") or 0) else []
    )
    shown = figures_of(result, MONEY, *totals, *others[:2], *costs, *others[2:], *parties)
    yield card("Present values", facts(shown), half=True)
    yield from run_off(result, flows)
    for column, group in groupby(result["groups"], lambda row: row["column"]):
        sums = (ReportColumn(name, MONEY) for name in ("balance", "guarantee", "net_value"))
        name = ReportColumn(lambda row: row["group"] or "(none)", heading=column)
        yield card(f"By {column}", table(list(group), name, ReportColumn("loans", COUNT), *sums))
    if unpriced := result["unpriced"]:
        yield card(
            "Loans that could not be priced",
            table(
                unpriced,
                ReportColumn(lambda row: str(row["row"]), heading="Row"),
                ReportColumn("loan_id"),
                ReportColumn("cause", style="prose"),
            ),
            note="A hundred at most are listed.",
        )
    cash = ("repayments", "claims", "advances", "net", "premiums", "net_value")
    yield folded(
        "Year by year", table(flows, ReportColumn("year", YEAR), *columns_in(flows, MONEY, *cash))
    )


def _shifts(stress: Document) -> str:
    """A price or a death rate moves by a share of itself, and the rest by points."""
    return ", ".join(
        f"{label(name)} {100 * size:+g}{'%' if name in ('house_value', 'mortality') else ' pp'}"
        for name, size in stress.items()
        if name != "name" and size
    ).replace("-", "\N{MINUS SIGN}")


def _histogram(bins: Sequence[Document], risks: Sequence[Document], *axes: str) -> Html:
    middles = [(row["low"] + row["high"]) / 2 for row in bins]
    width = 0.9 * min(row["high"] - row["low"] for row in bins)
    return chart(
        Axis(axes[0], MONEY),
        Axis(f"{label(under(axes[1]))} probability", PERCENT, from_zero=True),
        [Bars("Share of paths", middles, [row["probability"] for row in bins], width=width)],
        [Marker(value_of(risk["value_at_risk"]), f"VaR {level(risk['level'])}") for risk in risks],
    )


def _losses(result: Document) -> Html | None:
    if not (bins := result["loss_distribution"]):
        return None
    return card(
        "Loss distribution",
        _histogram(bins, result["risk"], "Net liability", result["measure"]),
        note="Discounted claims less premiums, over the simulated paths. "
        "The first and last bars hold all that lies beyond them.",
    )


def _horizon(risks: Sequence[Document], loss: Document) -> Iterator[Html]:
    months = round(12 * loss["years"])
    span = counted(months, "month") if months % 12 else counted(months // 12, "year")
    yield card(
        f"Loss over {span}",
        _histogram(loss["distribution"], risks, "Fall in net value", "real_world"),
        note="A gain is negative. The first and last bars hold all that lies beyond them.",
    )
    how = "The book is revalued in closed form."
    if proxy := loss["proxy"]:
        how = (
            f"A proxy fitted to {proxy['fitted_to']} full revaluations misses "
            f"{proxy['checked_on']} others by {MONEY.text(proxy['error'])}, and by "
            f"{MONEY.text(proxy['largest_error'])} at most."
        )
    names = ("mean", "value_at_risk", "expected_shortfall")
    columns = ReportColumn("level", PERCENT), *(ReportColumn(name, MONEY) for name in names)
    yield card(f"Risk over {span}", table(risks, *columns), note=how)


def change(result: Document) -> Iterator[Content]:
    start, end = result["start"], result["end"]

    def summary(run: Document) -> str:
        return ", ".join(filter(None, [run["valuation_date"], counted(run["loans"], "loan")]))

    yield tiles(
        tile("Change in net value", CHANGE(result["net_value_change"])),
        tile("Net value before", MONEY(start["net_value"]), summary(start)),
        tile("Net value after", MONEY(end["net_value"]), summary(end)),
        tile("Change in guarantee", CHANGE(result["guarantee_change"])),
    )
    yield _waterfall(result, "net_value")
    yield _waterfall(result, "guarantee")
    if exits := result.get("exits"):
        rows = [{"part": label(part), **exits[part]} for part in ("expected", "surprise")]
        loans = ReportColumn(
            lambda row: f"{row['loans']:+,.2f}".replace("-", "\N{MINUS SIGN}"),
            heading="Loans",
            style="number",
        )
        amounts = (ReportColumn(name, CHANGE) for name in ("net_value", "guarantee"))
        note = f"From {exits['first_date']} to {exits['last_date']}. They add up to the loans gone."
        yield card(
            "Exits", table(rows, ReportColumn("part"), loans, *amounts), note=note, half=True
        )
    if cash := result.get("cash"):
        lines = {
            "Change in net value": CHANGE(result["net_value_change"]),
            "Repayments received": CHANGE(cash["repayments"]),
            "Advances paid": CHANGE(-cash["advances"]),
            "Gain": CHANGE(cash["gain"]),
        }
        yield card("With cash", facts(lines), half=True)


def _waterfall(result: Document, figure: str) -> Html:
    steps: Sequence[Document] = result["steps"]
    levels = list(accumulate((value_of(step[figure]) for step in steps), initial=0.0))
    rows = [
        {**step, "cause": label(step["cause"]), "change": step[figure], "span": (before, after)}
        for step, before, after in zip(steps, levels, levels[1:], strict=False)
    ]
    whole = {"cause": "Whole change", "loans": None, "span": (0, levels[-1]), "tone": "blue"}
    rows.append({**whole, "change": result[f"{figure}_change"]})
    bars = bar_column(
        rows,
        lambda row: row["span"],
        ("green", "red") if figure == "net_value" else ("red", "green"),
    )
    loans = ReportColumn(lambda row: row["loans"] or None, COUNT_CHANGE, "Loans")
    ends = (MONEY.text(result[run][figure]) for run in ("start", "end"))
    return card(
        f"Waterfall of the {label(figure).lower()}",
        table(rows, ReportColumn("cause"), bars, ReportColumn("change", CHANGE), loans),
        note="From {} to {}. Each bar starts where the one above it ends.".format(*ends),
    )
