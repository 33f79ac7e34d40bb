from datetime import UTC, datetime, timedelta

import numpy as np
import pytest
import sqlalchemy as sa

from revmort_store import tables
from tests.stack import books, loans
from tests.stack.deployment import WAIT
from tests.stack.processes import until

LEAP_DAY = "0 0 29 2 *"


def create(api, portfolio, **changes):
    schedule = {"portfolio": portfolio, "assumptions": books.assumptions(), "cron": LEAP_DAY}
    return api.post("/v1/schedules", json=schedule | changes)


def test_a_schedule_fires_on_the_latest_data_and_its_second_run_s_change_is_explained(
    deployment, api
):
    def fire(cron):
        """As if the schedulers had been away for a year, in which this was due."""
        count, since = len(api.every(f"{route}/runs")), datetime.now(UTC) - timedelta(366)
        with deployment.database.write() as connection:
            schedule = sa.update(tables.schedules).filter_by(id=id)
            connection.execute(schedule.values(cron=cron, next_due_at=since))
        run, *_ = until(lambda: len(runs := api.every(f"{route}/runs")) > count and runs)
        job = api.ended(run["job_id"])
        assert job["status"] == "succeeded", job
        return job

    def publish(seed, rental_yield):
        api.portfolio(books.tape(30 + seed), name=name)
        view = {"name": name, "assumptions": books.assumptions(rental_yield=rental_yield)}
        assert api.post("/v1/assumption-sets", json=view).status_code == 201
        return api.upload(loans.index_file(seed), "house_prices", name=name)["id"]

    name, today = books.new_name(), datetime.now(UTC).date()
    publish(1, 0.02)
    id = create(api, name, assumptions=name, refit=[loans.gbm_fit(name)]).json()["id"]
    route = f"/v1/schedules/{id}"
    days = [(today - timedelta(ago)).replace(day=1) for ago in (200, 40)]
    first = fire(f"0 0 1 {days[0].month} *")
    index = publish(2, 0.03)
    second = fire(f"0 0 1 {days[1].month} *")

    def explained():
        return (entries := api.every(f"/v1/portfolios/{name}/history"))[0][
            "change_job_id"
        ] and entries

    history = until(explained)
    assert [(e["valuation_date"], e["version"], e["assumption_set"]) for e in history] == [
        (str(days[1]), 2, f"{name}@2"),
        (str(days[0]), 1, f"{name}@1"),
    ]
    assert {entry["schedule_id"] for entry in history} == {id}
    change = api.ended(history[0]["change_job_id"])["result"]
    steps = {step["cause"]: step["net_value"]["value"] for step in change["steps"]}
    moved = second["result"]["net_value"]["value"] - first["result"]["net_value"]["value"]
    assert sum(steps.values()) == pytest.approx(moved, rel=1e-9)
    causes = ("time_passing", "house_prices", "loans_added", "other_assumptions")
    assert all(steps[cause] for cause in causes)

    run, _ = api.every(f"{route}/runs")
    (fit,) = run["fits"]
    assert (run["trigger"], run["change_job_id"]) == ("clock", history[0]["change_job_id"])
    assert (fit["replaces"], fit["datasets"]) == ("house", {"dataset": index})
    used = second["result"]["request"]["assumptions"]["house"]
    assert api.get(f"/v1/models/{fit['model_id']}").json()["model"] == used
    assert api.job(fit["job_id"])["result"]["model"] == used


def test_a_schedule_can_be_paused_run_now_resumed_and_deleted(api):
    name = books.new_name()
    api.portfolio(books.tape(5), name=name)
    created = create(api, f"{name}@1", time_zone="Asia/Tokyo")
    route, schedule = created.headers["Location"], created.json()
    assert schedule["next_due_at"].endswith("-02-28T15:00:00Z")
    assert api.every("/v1/schedules", portfolio=f"{name}@1")[0]["id"] == schedule["id"]
    assert api.post(f"{route}/pause").json() == schedule | {"paused": True, "next_due_at": None}
    api.portfolio(books.tape(6), name=name)
    headers = WAIT | {"Idempotency-Key": name}
    job, again = (api.post(f"{route}/runs", headers=headers).json() for _ in range(2))
    assert (job["result"]["loans"], again) == (5, job)
    assert [run["trigger"] for run in api.every(f"{route}/runs")] == ["request"]
    last = dict.fromkeys(("last_run", "last_success"), *api.every(f"{route}/runs"))
    assert api.post(f"{route}/resume").json() == schedule | last
    assert [api.delete(route).status_code for _ in range(2)] == [204, 404]
    assert api.every(f"/v1/portfolios/{name}/history")[0]["job_id"] == job["id"]


def test_a_run_that_the_latest_data_spoil_fails_and_says_why(api):
    name = books.new_name()
    api.portfolio(books.tape(5), name=name)
    api.upload(loans.index_file(), "house_prices", name=name)
    route = create(api, name, refit=[loans.gbm_fit(name)]).headers["Location"]
    api.upload(loans.index_file(months=8), "house_prices", name=name)
    job = api.post(f"{route}/runs", headers=WAIT).json()
    assert job["error"]["errors"][0]["field"] == "refit[0].dataset"
    assert [(r["status"], r["error"]) for r in api.every(f"{route}/runs")] == [
        ("failed", job["error"])
    ]


def test_a_mortality_refit_keeps_the_adjustments_the_last_age_and_the_other_sex(api):
    files = zip(loans.deaths_and_exposures(), ("deaths", "exposures"), strict=True)
    fit = {kind: api.upload(content, kind)["id"] for content, kind in files}
    fit |= {"target": "mortality", "sex": "female", "model": {"kind": "lee_carter"}}
    adjustments = [{"kind": "wang_transform", "price": 0.2}]
    model = api.get("/v1/presets/uk").json()["assumptions"]["mortality"]["male"]
    model |= {"adjustments": adjustments, "last_age": 117}
    assumptions = books.assumptions(mortality={"unisex": model})
    book = api.portfolio(books.tape(20))["id"]
    route = create(api, book, assumptions=assumptions, refit=[fit]).headers["Location"]
    result = api.post(f"{route}/runs", headers=WAIT).json()["result"]
    used = result["request"]["assumptions"]["mortality"]
    (made,) = api.every(f"{route}/runs")[0]["fits"]
    fitted = api.get(f"/v1/models/{made['model_id']}").json()["model"]
    assert used["female"] == fitted | {"adjustments": used["male"]["adjustments"], "last_age": 117}
    assert (used["male"], result["loans"]) == (used["unisex"], 20)
    assert used["male"]["adjustments"][0]["price"] == 0.2


def test_a_refit_of_rates_with_an_index_sets_the_correlation_and_stores_both_models(api):
    moves = np.random.default_rng(1).normal(4, 0.3, 200)
    rates = np.convolve(moves, np.ones(4) / 4, "valid")
    first = int(loans.index_file().splitlines()[1][:4])
    rows = [f"{first + n // 12}-{n % 12 + 1:02}-01,{rate:.3f}%" for n, rate in enumerate(rates)]
    history = api.upload("\n".join(["date,rate", *rows]).encode(), "interest_rates")["id"]
    index = api.upload(loans.index_file(), "house_prices", name=(name := books.new_name()))["id"]
    fit = {"target": "rates", "dataset": history, "model": {"kind": "vasicek"}}
    book = api.portfolio(books.tape(3))["id"]
    route = create(api, book, refit=[fit | {"house": loans.gbm_fit(name)}]).headers["Location"]
    used = api.post(f"{route}/runs", headers=WAIT).json()["result"]["request"]["assumptions"]
    (made,) = api.every(f"{route}/runs")[0]["fits"]
    fitted = api.job(made["job_id"])["result"]
    assert used["rate_correlation"] == fitted["correlation"]["rate_correlation"] != 0
    stored = api.get(f"/v1/models/{fitted['house']['model_id']}").json()
    assert stored["datasets"] == {"dataset": index}
    assert "Correlation with house prices" in api.get(f"/v1/jobs/{made['job_id']}/report").text


def test_a_schedule_is_checked_when_it_is_made(api):
    book = api.portfolio(books.tape(5))["id"]
    fit = loans.gbm_fit(api.upload(loans.index_file(), "house_prices")["id"])
    lives = {
        "target": "mortality",
        "deaths": "d",
        "exposures": "e",
        "model": {"kind": "lee_carter"},
    }
    for changes, field, cause in [
        ({"cron": "* * * * * *"}, "cron", "five fields"),
        ({"cron": "61 * * * *"}, "cron", "bad minute"),
        ({"cron": "0 0 31 2 *"}, "cron", "bad day"),
        ({"time_zone": "Europe/Londn"}, "time_zone", "Europe/London"),
        ({"time_zone": "../x"}, "time_zone", "not the name"),
        ({"valuation_date": "2026-01-01"}, "valuation_date", "due date"),
        ({"portfolio": "absent"}, "portfolio", "not the id or name"),
        ({"assumptions": "absent"}, "assumptions", "not the name"),
        ({"group_by": ["regoin"]}, "group_by[0]", "region"),
        ({"refit": [loans.gbm_fit("absent")]}, "refit[0].dataset", "not the id"),
        ({"refit": [fit, fit]}, "refit[1]", "replaces house"),
        ({"refit": [lives]}, "refit[0].sex", "required"),
    ]:
        (error,) = create(api, **{"portfolio": book} | changes).json()["errors"]
        assert (error["field"], cause in error["message"]) == (field, True), error
