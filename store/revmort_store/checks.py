"""A schedule's checks. A run that fails one keeps its result, and is flagged."""

from collections.abc import Iterator
from datetime import date
from typing import Annotated, Any

from pydantic import Field

from revmort.base.results import Output, Source
from revmort.base.spec import Spec
from revmort.base.units import Name, Share
from revmort.provenance.notices import age_in_days
from revmort_store.tables import Record

Change = Annotated[float, Field(ge=0, le=1000)]
Days = Annotated[int, Field(ge=0, le=100_000)]

_NEGLIGIBLE = 0.001
"""Of the balance. A guarantee can be so small that any change is a large share of it."""
_AGE_CHECKS = {
    "portfolio": "tape_age_days",
    "zero_curve": "curve_age_days",
    **dict.fromkeys(("house_prices", "interest_rates"), "series_age_days"),
    **dict.fromkeys(("deaths", "exposures", "life_table"), "mortality_age_days"),
    **dict.fromkeys(("assumption_set", "preset"), "assumptions_age_days"),
}


class Checks(Spec):
    """Each is the most that passes, and null turns it off. A change is a share of the figure in
    the last run that succeeded. An age is counted to the valuation date."""

    loans_change: Change | None = 0.1
    balance_change: Change | None = 0.1
    net_value_change: Change | None = 0.1
    guarantee_change: Change | None = 0.25
    """A change of less than a thousandth of the balance always passes."""
    rejected_share: Share | None = 0.01
    """Of the tape's rows, those that are rejected or cannot be priced."""
    tape_age_days: Days | None = 45
    curve_age_days: Days | None = 45
    series_age_days: Days | None = 270
    """Of a history of house prices or interest rates, from its end."""
    mortality_age_days: Days | None = 2200
    assumptions_age_days: Days | None = 400
    """Of the set or the preset."""
    source_warnings: tuple[Name, ...] | None = Field(
        default=("sudden_jump", "unlike_last_version", "date_went_back"), max_length=50
    )
    """The codes that flag every run for as long as it rests on a source that has one."""


class Flag(Output):
    """A check that a run failed."""

    check: str
    """A field of the schedule's `checks`, or `tape_missing`."""
    message: str
    value: float | None = None
    limit: float | None = None


def flags_of(checks: Checks, result: Any, before: Record | None, wants_tape: bool) -> list[Flag]:
    """Of a book's valuation. `before` is the entry in the history that it follows."""
    day = result.request.valuation_date
    flags = list(_changes(checks, result, before)) if before else []
    share = result.rejected / (result.loans + result.rejected)
    if (limit := checks.rejected_share) is not None and share > limit:
        message = (
            f"{share:.1%} of the tape's rows are left out, and the limit is {_percent(limit)}."
        )
        flags.append(Flag(check="rejected_share", message=message, value=share, limit=limit))
    for source in result.sources:
        flags += _of_source(checks, source, day)
        if wants_tape and source.kind == "portfolio" and source.date != day:
            message = f"No tape as of {day} had come, so the {source.title} was valued."
            flags.append(Flag(check="tape_missing", message=message))
    return list(dict.fromkeys(flags))


def _changes(checks: Checks, result: Any, before: Record) -> Iterator[Flag]:
    figures = {
        "loans": (before["loans"], result.loans, 0.0),
        "balance": (before["balance"], result.balance, 0.0),
        "net_value": (before["net_value"]["value"], result.net_value.value, 0.0),
        "guarantee": (
            before["guarantee"]["value"],
            result.guarantee.value,
            _NEGLIGIBLE * result.balance,
        ),
    }
    for name, (old, new, least) in figures.items():
        limit = getattr(checks, check := f"{name}_change")
        if limit is None or old is None or abs(new - old) <= max(limit * abs(old), least):
            continue
        message = (
            f"The {name.replace('_', ' ')} went from {old:,.0f} on {before['valuation_date']} to "
            f"{new:,.0f}, and the limit is {_percent(limit)}."
        )
        change = (new - old) / abs(old) if abs(old) > 1e-9 else None
        yield Flag(check=check, message=message, value=change, limit=limit)


def _of_source(checks: Checks, source: Source, day: date) -> Iterator[Flag]:
    for code in dict.fromkeys(notice.code for notice in source.warnings):
        if code in (checks.source_warnings or ()):
            yield Flag(check="source_warnings", message=f"The {source.title} warns of {code}.")
    check = _AGE_CHECKS.get(source.holds or source.kind, "")
    if check == "assumptions_age_days" and source.through:
        return  # Whoever stored the set looked at its base then.
    limit, age = getattr(checks, check, None), age_in_days(source, day)
    if limit is not None and age is not None and age > limit:
        message = f"The {source.title} is {age:,} days old, and the limit is {limit:,}."
        yield Flag(check=check, message=message, value=age, limit=limit)


def _percent(share: float) -> str:
    return f"{100 * share:g}%"
