from concurrent.futures import ThreadPoolExecutor
from datetime import datetime, timedelta

import pytest
import sqlalchemy as sa

from revmort.base.results import Result
from revmort_store import jobs, schedules, tables
from revmort_workers import runs
from revmort_workers.cron import Timetable
from revmort_workers.settings import Settings

SETTINGS = Settings()


def utc(text):
    return datetime.fromisoformat(f"2026-{text}+00:00")


@pytest.fixture
def schedule(do):
    def add(cron, zone, made, assumptions="uk", **more):
        values = {"cron": cron, "time_zone": zone, "portfolio": "book", "refit": []}
        values["request"] = {"portfolio": "book", "assumptions": assumptions}
        first = Timetable(cron, zone).after(utc(made))
        return do(schedules.create, "acme", next_due_at=first, **values, **more)

    return add


def made(do):
    """Each run's due time and job, in order."""
    query = sa.select(tables.runs.c.due_at, tables.jobs).order_by(tables.runs.c.due_at)
    return do(lambda c: c.execute(query.where(tables.runs.c.id == tables.jobs.c.id)).all())


@pytest.mark.parametrize(
    ("day", "expected"),
    [
        ("03-28", ["03-28T01:30", "03-29T01:00", "03-30T00:30"]),  # 01:30 is skipped on the 29th.
        ("10-24", ["10-24T00:30", "10-25T00:30", "10-26T01:30"]),  # It comes twice on the 25th.
    ],
)
def test_two_schedulers_run_half_past_one_in_london_once_a_day_as_clocks_change(
    database, do, schedule, day, expected
):
    schedule("30 1 * * *", "Europe/London", f"{day}T00:00")
    ticks = [timedelta(days, minutes=m) for days in range(3) for m in range(0, 180, 10)]
    with ThreadPoolExecutor(2) as pool:
        for now in (utc(f"{day}T00:00") + tick for tick in ticks):
            list(pool.map(runs.start_due, [database] * 2, [SETTINGS] * 2, [now] * 2))
    assert [run.due_at for run in made(do)] == list(map(utc, expected))


@pytest.mark.parametrize("cron", ["30 1 * * *", "0,30 1,2 * * *", "*/20 * * * *", "30 * * * *"])
@pytest.mark.parametrize("day", ["03-28", "10-24"])
def test_the_last_due_time_is_the_one_that_stepping_forward_reaches(cron, day):
    timetable, start = Timetable(cron, "Europe/London"), utc(f"{day}T00:00")
    times = [timetable.after(start - timedelta(2))]
    while times[-1] < start + timedelta(2):
        times.append(timetable.after(times[-1]))
    for now in (start + timedelta(minutes=minutes) for minutes in range(1380, 1700, 5)):
        assert timetable.last_due(times[0], now) == max(time for time in times if time <= now)
        assert timetable.after(now) == min(time for time in times if time > now)


def test_after_downtime_one_run_catches_up_dated_in_the_schedule_s_zone(database, do, schedule):
    schedule("0 6 * * *", "Pacific/Auckland", "06-01T00:00")
    for _ in range(2):
        runs.start_due(database, SETTINGS, utc("06-20T12:00"))
    (run,) = made(do)
    assert (run.due_at, run.request["valuation_date"]) == (utc("06-19T18:00"), "2026-06-20")


@pytest.mark.parametrize(
    ("offset", "due", "expected"),
    [
        ("previous_day", "01-01", "2025-12-31"),
        ("previous_weekday", "06-01", "2026-05-29"),  # A Monday, and the Friday before.
        ("last_month_end", "03-31", "2026-02-28"),
        ("last_quarter_end", "04-01", "2026-03-31"),
        ("last_quarter_end", "03-31", "2025-12-31"),
        ("last_year_end", "12-31", "2025-12-31"),
    ],
)
def test_an_offset_gives_the_last_such_day_before_the_due_date(offset, due, expected):
    assert (
        str(Timetable("0 0 * * *", "UTC").valuation_date(utc(f"{due}T06:00"), offset)) == expected
    )


@pytest.mark.parametrize(
    ("cron", "ticks", "started"),
    [
        ("0 6 1 * *", ["06-01T06:00", "06-03T05:59", "06-03T06:00"], [0, 0, 1]),
        # The next due time cuts the wait short, and then has its own.
        ("0 6 * * *", ["06-01T06:00", "06-02T06:00", "06-02T06:01"], [0, 1, 0]),
    ],
)
def test_a_run_waits_for_its_tape_until_the_deadline(database, do, schedule, cron, ticks, started):
    schedule(cron, "UTC", "06-01T00:00", valuation_offset="last_month_end", wait_for_tape_hours=48)
    with ThreadPoolExecutor(2) as pool:
        found = []
        for tick in map(utc, ticks):
            found.append(list(pool.map(runs.start_due, [database] * 2, [SETTINGS] * 2, [tick] * 2)))
    assert [sum(map(len, ids)) for ids in found] == started
    (run,) = made(do)
    assert (run.due_at, str(run.valuation_date)) == (utc("06-01T06:00"), "2026-05-31")


def test_a_paused_schedule_is_never_due(database, do, schedule):
    do(schedules.pause, "acme", schedule("* * * * *", "UTC", "06-01T00:00"))
    assert runs.start_due(database, SETTINGS, utc("06-20T12:00")) == []


def test_a_run_that_cannot_start_is_a_failed_job_that_says_why(database, do, schedule):
    schedule("0 0 * * *", "UTC", "06-01T00:00", assumptions="gone")
    schedule("0 1 * * *", "UTC", "06-01T00:00")
    runs.start_due(database, SETTINGS, utc("06-02T12:00"))
    failed, queued = made(do)
    assert (failed.status, queued.status) == ("failed", "queued")
    assert failed.error["detail"].startswith("assumptions: is not the name")


def test_changes_are_explained_once_in_order_from_the_last_run_that_succeeded(
    database, do, schedule
):
    def succeed(id):
        do(sa.Connection.execute, sa.update(tables.jobs).filter_by(id=id).values(kind="plain"))
        do(jobs.succeed, do(jobs.claim, id, 60), Result())
        entry = {"id": id, "tenant": "acme", "series": "book", "portfolio_id": "book"}
        entry |= {"loans": 1, "rejected": 0, "net_value": {}, "guarantee": {}}
        do(sa.Connection.execute, sa.insert(tables.history).values(entry))

    def explain():
        with ThreadPoolExecutor(2) as pool:
            for _ in range(4):
                list(pool.map(runs.explain_changes, [database] * 2, [SETTINGS] * 2))
        query = sa.select(tables.jobs.c.request).filter_by(kind="book_change")
        return do(lambda connection: connection.scalars(query).all())

    schedule("0 0 * * *", "UTC", "06-01T00:00")
    first, second, third = (
        runs.start_due(database, SETTINGS, utc(f"06-0{day}T00:00"))[0] for day in (2, 3, 4)
    )
    succeed(third)
    do(jobs.cancel, "acme", second)
    assert explain() == []
    succeed(first)
    assert explain() == [{"from": first, "to": third}]
