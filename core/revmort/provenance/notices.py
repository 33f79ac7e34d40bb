"""The warnings that a result takes from its sources."""

from collections.abc import Iterator, Sequence
from datetime import date
from typing import TypeVar

from revmort.assumptions.behaviour import is_settled
from revmort.base.results import Notice, Result, Source

R = TypeVar("R", bound=Result)

_OLD_AFTER_DAYS = {
    "zero_curve": 92,
    **dict.fromkeys(("house_prices", "interest_rates"), 457),
    **dict.fromkeys(("deaths", "exposures", "life_table"), 3653),
}


def resting_on(result: R, found: Sequence[Source], more: Sequence[Notice] = ()) -> R:
    """The result with these sources and their warnings, less any that it has in its own words."""
    if not (found or more):
        return result
    day = getattr(getattr(result, "request", None), "valuation_date", None)
    assumptions = getattr(getattr(result, "request", None), "assumptions", None)
    notices, said = list(result.warnings), list(result.warnings)
    for source in found:
        own = [notice for notice in source.warnings if not _among(notice, said)]
        own = [notice for notice in own if not is_settled(notice, assumptions)]
        said += own
        notices += [_about(source, notice.code, notice.message) for notice in own]
        notices += _doubts(source, day, {notice.code for notice in result.warnings})
    added = dict.fromkeys([*notices[len(result.warnings) :], *more])
    changes = {"sources": (*result.sources, *found), "warnings": (*result.warnings, *added)}
    return result.model_copy(update=changes)


def age_in_days(source: Source, day: date) -> int | None:
    """From its own date or, without one, from the day on which it was stored."""
    since = source.date or source.stored_on
    return (day - since).days if since else None


def _among(notice: Notice, said: Sequence[Notice]) -> bool:
    return any(each.code == notice.code and each.message.endswith(notice.message) for each in said)


def _doubts(source: Source, day: date | None, codes: set[str]) -> Iterator[Notice]:
    if source.version and source.latest_version and source.latest_version > source.version:
        message = f"There is a newer version, {source.name}@{source.latest_version}."
        if source.through:
            message += f" This one is part of {source.through}, which never changes."
        yield _about(source, "newer_version", message)
    if not day or source.kind != "dataset" or (age := age_in_days(source, day)) is None:
        return
    dated = f"It is as of {source.date}" if source.date else f"It was stored on {source.stored_on}"
    already_said = "stale_index" in codes and source.field.endswith("index")
    if age > _OLD_AFTER_DAYS.get(source.holds or "", age) and not already_said:
        yield _about(source, "stale_source", f"{dated}, {age:,} days before the valuation date.")
    if age < 0 and source.date and source.holds == "zero_curve":
        yield _about(source, "later_source", f"{dated}, after the valuation date.")


def _about(source: Source, code: str, message: str) -> Notice:
    return Notice(code=code, message=f"The {source.title}: {message}")
