"""What a nightly run says of its inputs, and the month end's routes, on SQLite.

The month in `test_month.py` takes the same ground on Postgres.
"""

import io

import pyarrow.parquet as pq
import pytest
from python_calamine import CalamineWorkbook

from tests.stack import books, loans, nights
from tests.stack.deployment import WAIT
from tests.stack.nights import codes, flags, stored
from tests.stack.processes import until

pytestmark = pytest.mark.parametrize("deployment", ["embedded"], indirect=True)

DAY = "2025-12-31"


@pytest.fixture
def name(api):
    """Of a tape, and of a set."""
    name = books.new_name()
    api.portfolio(nights.tape(), name=name, as_of="2025-12-01")
    store(api, name, nights.basis())
    return name


def store(api, name, assumptions):
    return api.post("/v1/assumption-sets", json={"name": name, "assumptions": assumptions}).json()


def schedule(api, name, **more):
    request = {"portfolio": name, "assumptions": name, "cron": nights.NEVER_DUE} | more
    answer = api.post("/v1/schedules", json=request)
    assert answer.status_code == 201, answer.text
    return answer.headers["Location"]


def run(api, route, day=DAY, **more):
    return api.post(f"{route}/runs", json={"valuation_date": day, **more}, headers=WAIT).json()


def test_a_quote_names_the_old_curve_and_the_doubted_index_behind_its_set(api, name):
    curve = api.upload(nights.curve("2023-06-30", 4), "zero_curve", name=f"{name}-curve")
    index = api.upload(nights.index(last_times=2.2), "house_prices", name=f"{name}-hpi")
    model = api.result("/v1/fits", loans.gbm_fit(index["id"]))["model_id"]
    made = store(api, name, nights.basis(rates=stored(curve["name"]), house=stored(model)))
    assert [source["id"] for source in made["sources"]] == [model, index["id"], curve["id"]]
    store(api, name, {"base": name, "rental_yield": 0.02})
    api.upload(nights.curve("2025-12-01", 5), "zero_curve", name=curve["name"])

    def value(assumptions):
        request = loans.example({"assumptions": assumptions, "valuation_date": DAY})
        return api.post("/v1/valuations", json=request, headers=WAIT).json()

    job = value(name)
    told = ("field", "kind", "version", "latest_version", "date")
    assert [tuple(source[key] for key in told) for source in job["result"]["sources"]] == [
        ("assumptions", "assumption_set", 3, 3, None),
        ("assumptions.house", "model", None, None, "2025-10-31"),
        ("assumptions.house", "dataset", 1, 1, "2025-10-31"),
        ("assumptions.rates", "dataset", 1, 2, "2023-06-30"),
    ]
    assert {"sudden_jump", "newer_version", "stale_source"} <= codes(job["result"])
    assert f"{name}-curve@1" in api.get(f"/v1/jobs/{job['id']}/report").text
    assert model in api.get(f"/v1/jobs/{job['id']}/result?format=csv&table=sources").text
    fresh = value({"base": name, "rates": stored(curve["name"])})["result"]
    assert [(s["kind"], s["version"]) for s in fresh["sources"][3:]] == [
        ("override", None),
        ("dataset", 2),
    ]
    assert not {"newer_version", "stale_source"} & codes(fresh)


@pytest.mark.parametrize(
    ("kind", "first", "second", "code"),
    [
        ("house_prices", nights.index(), nights.index(71), None),
        ("house_prices", nights.index(), nights.index(69), "date_went_back"),
        ("house_prices", nights.index(), nights.index(last_times=1.15), "unlike_last_version"),
        ("zero_curve", nights.curve(DAY, 4), nights.curve(DAY, 5), None),
        ("zero_curve", nights.curve(DAY, 4), nights.curve(DAY, 0.4), "unlike_last_version"),
        ("zero_curve", nights.curve(DAY, 4), nights.curve("2025-11-28", 4), "date_went_back"),
        ("zero_curve", nights.curve(DAY, 4), nights.curve("2205-12-31", 4), "future_date"),
        ("deaths", nights.counts("deaths"), nights.counts("deaths", 0.1), "unlike_last_version"),
    ],
    ids=lambda value: "" if isinstance(value, bytes) else None,
)
def test_a_dataset_is_compared_with_its_last_version(api, kind, first, second, code):
    name = books.new_name()
    before, after, repeat = (api.upload(file, kind, name=name) for file in (first, second, second))
    assert codes(after) - codes(before) == ({code} if code else set())
    assert repeat == after


def test_another_book_s_tape_under_the_name_is_noticed_and_explains_nothing(api, name):
    request = {"valuation_date": DAY, "assumptions": name}
    first = api.value_book(name, request)
    other = api.portfolio(nights.tape(range(60, 100)), name=name, as_of="2025-12-01")
    assert "only 0 of its loan ids" in other["warnings"][-1]["message"]
    second = api.value_book(name, request)
    twin = api.portfolio(nights.tape(), name=books.new_name(), as_of="2025-12-01")
    third = api.value_book(twin["name"], request)
    for job, shared in ((second, False), (third, True)):
        change = api.result("/v1/book-changes", {"from": first["id"], "to": job["id"]})
        assert ("no_shared_loans" not in codes(change)) == shared
        history = api.every(f"/v1/portfolios/{job['portfolio']}/history")
        assert {entry["change_job_id"] for entry in history} == {None}


def test_each_check_has_a_limit_that_can_be_moved_or_turned_off(api, name):
    api.portfolio(nights.tape() + b"\nbad,row", name=name, as_of="2025-12-01")
    route = schedule(api, name, wait_for_tape_hours=1)
    job = run(api, route, "2026-01-16")
    last = api.get(route).json()["last_run"]
    assert (job["status"], last["flagged"]) == ("succeeded", True)
    assert {flag["check"]: (flag["value"], flag["limit"]) for flag in last["flags"]} == {
        "rejected_share": (pytest.approx(1 / 41), 0.01),
        "tape_age_days": (46, 45),
        "tape_missing": (None, None),
    }
    looser = {"checks": {"rejected_share": None, "tape_age_days": 46}, "wait_for_tape_hours": None}
    api.patch(route, json=looser)
    run(api, route, "2026-01-16")
    assert [flags(each) for each in api.every(f"{route}/runs")] == [set(), flags(last)]
    assert api.every(f"{route}/runs", flagged=True) == [last]


def test_an_edit_changes_only_what_it_names_and_a_bad_one_changes_nothing(api, name):
    route = schedule(api, name, group_by=["branch"], description="Nightly")
    before = api.get(route).json()
    for edit, field in [
        ({"assumptions": "absent"}, "assumptions"),
        ({"crn": None}, "crn"),
        ({"cron": None}, "cron"),
        ({"checks": {"loan_change": 1}}, "checks.loan_change"),
        ({"portfolio": f"{name}@1", "wait_for_tape_hours": 5}, "wait_for_tape_hours"),
    ]:
        assert api.patch(route, json=edit).json()["errors"][0]["field"] == field
    request = {"portfolio": name, "assumptions": name}
    edited = api.patch(route, json={"group_by": None}).json()
    assert edited == before | {"revision": 2, "request": request}
    assert "-03-01T" in api.patch(route, json={"cron": "0 0 1 3 *"}).json()["next_due_at"]
    api.post(f"{route}/pause")
    assert api.patch(route, json={"cron": nights.NEVER_DUE}).json()["next_due_at"] is None
    api.delete(route)


def test_a_run_honours_its_date_and_warns_of_the_rest_of_its_body(api, name):
    route = schedule(api, name)
    job = run(api, route, reference="close", valuation_day="2025-12-30")
    (notice,) = (n for n in job["result"]["warnings"] if n["code"] == "body_not_used")
    assert (job["valuation_date"], job["reference"]) == (DAY, "close")
    assert "'valuation_day'; did you mean 'valuation_date'?" in notice["message"]
    job = api.post(f"{route}/runs", content=b"go", headers=WAIT).json()
    assert "body_not_used" in codes(job["result"])
    assert run(api, route, "31/12/2025")["errors"][0]["field"] == "valuation_date"


@pytest.mark.parametrize("kind", ["table", "lee_carter"])
def test_a_refit_keeps_the_lender_s_multiplier_and_improvement(api, name, kind):
    basis = nights.basis()
    own = {"multiplier": 0.75, "improvement": 0.015, "base_year": 2020}
    basis["mortality"]["female"] = basis["mortality"]["female"] | own
    store(api, name, basis)
    fit = {data: api.upload(nights.counts(data), data)["id"] for data in ("deaths", "exposures")}
    model = {"kind": kind} | ({"improvement": "none"} if kind == "table" else {})
    route = schedule(
        api, name, refit=[fit | {"target": "mortality", "sex": "female", "model": model}]
    )
    used = run(api, route)["result"]["request"]["assumptions"]["mortality"]["female"]
    fitted = api.job(api.get(route).json()["last_run"]["fits"][0]["job_id"])["result"]["model"]
    for age in (60, 80, 95):
        kept, plain = (nights.first_q(each, age, 2024) for each in (used, fitted))
        assert kept == pytest.approx(0.75 * plain)
    assert kind != "table" or used["improvement"] == [0.015]


def test_a_deleted_set_breaks_only_its_own_schedules_whose_runs_can_be_tried_again(api, name):
    store(api, name, nights.basis())
    pinned, following = schedule(api, name, assumptions=f"{name}@1"), schedule(api, name)
    deleted = api.delete(f"/v1/assumption-sets/{name}@1")
    assert pinned.endswith(f"/{deleted.headers['Broken-Schedules']}")
    failed = run(api, pinned, reference="close")
    assert (failed["status"], failed["request"]["assumptions"]) == ("failed", f"{name}@1")
    listed = {s["id"]: s for s in api.every("/v1/schedules", portfolio=name)}
    assert listed[failed["schedule_id"]]["last_run"]["error"] == failed["error"]
    assert api.get(following).json()["last_run"] is None
    event = api.get("/v1/events?limit=500").json()
    while event["items"][-1]["job_id"] != failed["id"]:
        event = api.get("/v1/events", params={"limit": 500, "cursor": event["next_cursor"]}).json()
    assert (event["items"][-1]["type"], event["items"][-1]["valuation_date"]) == ("run.failed", DAY)
    assert "/retry" in api.post("/v1/reruns", json={"job": failed["id"]}).json()["detail"]
    api.patch(pinned, json={"assumptions": name})
    again = api.post(f"/v1/jobs/{failed['id']}/retry", headers=WAIT).json()
    assert (again["status"], again["valuation_date"], again["reference"]) == (
        "succeeded",
        DAY,
        "close",
    )
    assert api.get(pinned).json()["last_success"]["job_id"] == again["id"]


def test_any_failed_job_shows_its_request_and_is_tried_again_as_it_was(api):
    failed = api.post(
        "/v1/quotes", json=loans.unsolvable() | {"reference": "A1"}, headers=WAIT
    ).json()
    headers = WAIT | {"Idempotency-Key": failed["id"]}
    again, same = (api.post(f"/v1/jobs/{failed['id']}/retry", headers=headers).json() for _ in "12")
    assert failed["request"]["solve"]["for"] == loans.unsolvable()["solve"]["for"]
    assert again["id"] == same["id"] != failed["id"]
    assert all(again[name] == failed[name] for name in ("request", "error", "reference"))


def test_what_ifs_stay_apart_and_history_is_filtered_and_exported(api, name):
    route, history = schedule(api, name), f"/v1/portfolios/{name}/history"
    early, late = run(api, route, "2025-12-30"), run(api, route)
    asked = [name, {"base": name, "rental_yield": 0.05}, nights.basis()]
    same, *others = (
        api.value_book(name, {"valuation_date": DAY, "assumptions": each, "reference": "=1+1"})
        for each in asked
    )

    def found(**query):
        return [entry["job_id"] for entry in api.every(history, **query)][::-1]

    assert found(what_if=True) == [job["id"] for job in others]
    assert found(what_if=False, valued_from=DAY) == [late["id"], same["id"]]
    assert found(valued_to="2025-12-30") == found(valuation_date="2025-12-30") == [early["id"]]
    assert (len(found(reference="=1+1", version=1)), found(version=2)) == (3, [])
    assert api.every(history)[1]["overrides"] == ["rental_yield"]
    api.result("/v1/book-changes", {"from": others[0]["id"], "to": same["id"]})
    assert api.every(history)[2]["change_job_id"] is None

    table = pq.read_table(io.BytesIO(api.get(history, params={"format": "parquet"}).content))
    assert table["net_value"].to_pylist() == [
        job["result"]["net_value"]["value"] for job in (early, late, same, *others)
    ]
    assert ',"\'=1+1",' in api.get(history, params={"format": "csv"}).text
    empty = api.get(history, params={"format": "xlsx", "official": True}).content
    (heading,) = (
        CalamineWorkbook.from_filelike(io.BytesIO(empty))
        .get_sheet_by_name("Valuations")
        .to_python()
    )
    assert list(heading) == table.column_names
    assert "with other rental_yield" in api.get(f"/v1/portfolios/{name}/report").text


def test_a_date_has_one_official_valuation_which_must_be_unmarked_before_it_can_go(api, name):
    route = schedule(api, name)
    first, second = (f"/v1/jobs/{run(api, route)['id']}" for _ in "12")
    until(lambda: api.get(route).json()["last_run"]["change_job_id"])
    marks = [api.post(f"{job}/mark-official").status_code for job in (first, first, second)]
    assert marks == [200, 200, 409]
    assert [each["official"] for each in api.every(f"{route}/runs")] == [False, True]
    for record in (first, f"/v1/portfolios/{name}"):
        assert api.delete(record).json()["type"] == "urn:revmort:problem:official"
    api.post(f"{first}/unmark-official")
    assert api.post(f"{second}/mark-official").json()["official"]


def test_a_run_on_a_tape_that_was_withdrawn_is_passed_over_by_the_next(api, name):
    route = schedule(api, name)
    good = run(api, route, "2025-12-02")
    api.portfolio(nights.tape(range(4)), name=name, as_of="2025-12-01")
    run(api, route, "2025-12-03")
    api.ended(until(lambda: api.get(route).json()["last_run"]["change_job_id"]))
    api.delete(f"/v1/portfolios/{name}@2")
    run(api, route, "2025-12-04")
    last = until(lambda: (last := api.get(route).json()["last_run"])["change_job_id"] and last)
    assert api.ended(last["change_job_id"])["result"]["request"]["from"] == good["id"]
    assert last["flags"] == []


def test_two_nights_files_of_loans_can_be_joined(api, name):
    route = schedule(api, name)
    api.portfolio(nights.tape(range(1, 41)) + b"\nbad,row", name=name, as_of=DAY)
    for day, version, first in (("2025-12-30", 1, 0), (DAY, 2, 1)):
        job = run(api, route, day)
        file = api.get(f"/v1/jobs/{job['id']}/loans?format=parquet").content
        rows = pq.read_table(io.BytesIO(file)).to_pylist()
        told = ("valuation_date", "job_id", "portfolio_id", "portfolio_name", "portfolio_version")
        assert {tuple(str(row[key]) for key in told) for row in rows} == {
            (day, job["id"], job["portfolio"], name, str(version))
        }
        assert [(row["loan_id"], row["branch"]) for row in rows] == [
            (f"L{n}", "South" if n % 2 else "=North") for n in range(first, first + 40)
        ]
    api.delete(f"/v1/portfolios/{name}")
    left = api.get(f"/v1/jobs/{job['id']}/loans?format=csv").text
    assert (DAY in left, "South" in left) == (True, False)
