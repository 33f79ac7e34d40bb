"""When a schedule is due. A time that clocks skip comes as they land; a repeated one, once."""

from dataclasses import dataclass
from datetime import UTC, date, datetime, timedelta
from functools import cache
from typing import Literal
from zoneinfo import ZoneInfo, available_timezones

from cronsim import CronSim, CronSimError

from revmort.base.spec import suggest
from revmort.errors import InputError

Offset = Literal[
    "none",
    "previous_day",
    "previous_weekday",
    "last_month_end",
    "last_quarter_end",
    "last_year_end",
]

_MONTHS = {"last_month_end": 1, "last_quarter_end": 3, "last_year_end": 12}
_FORM = "five fields, for minute, hour, day, month and weekday, like '30 1 * * *'"


@dataclass(frozen=True)
class Timetable:
    """Takes and gives moments in UTC, since those in one local zone compare by their faces."""

    cron: str
    time_zone: str

    def check(self, now: datetime) -> None:
        if self.time_zone not in _zones():
            near = suggest(self.time_zone, _zones())
            advice = near if near.startswith("did") else "write one like 'Europe/London'"
            raise InputError("time_zone", f"is not the name of a time zone; {advice}")
        if len(self.cron.split()) != 5 or not self.cron.isascii():
            raise InputError("cron", f"must have {_FORM}")
        try:
            if not self.after(now):
                raise InputError("cron", "is never due")
        except CronSimError as error:
            raise InputError("cron", f"has a {str(error).lower()}; it takes {_FORM}") from None

    def after(self, moment: datetime) -> datetime | None:
        # From inside a repeated hour, the first match can be one that has passed.
        times = (each.astimezone(UTC) for each in CronSim(self.cron, self._local(moment)))
        return next((each for each in times if each > moment), None)

    def last_due(self, first: datetime, now: datetime) -> datetime:
        """The latest due time up to `now`, given the `first` that has not run."""
        back = next(CronSim(self.cron, self._local(now), reverse=True), first).astimezone(UTC)
        last = back if first < back <= now else first
        while (next_due := self.after(last)) and next_due <= now:
            last = next_due
        return last

    def day(self, moment: datetime) -> date:
        return self._local(moment).date()

    def valuation_date(self, moment: datetime, offset: Offset) -> date:
        """The day before the due date, or before the period that the due date is in."""
        day = self.day(moment)
        if offset == "none":
            return day
        if months := _MONTHS.get(offset):
            day = date(day.year, day.month - (day.month - 1) % months, 1)
        day -= timedelta(1)
        return day - timedelta(max(day.weekday() - 4, 0) if offset == "previous_weekday" else 0)

    def _local(self, moment: datetime) -> datetime:
        return moment.astimezone(ZoneInfo(self.time_zone))


@cache
def _zones() -> list[str]:
    return sorted(available_timezones() - {"localtime"})
