"""Following work by polling and by callbacks, on real processes."""

from concurrent.futures import ThreadPoolExecutor

import pytest

from tests.stack import books, loans
from tests.stack.deployment import WAIT, post_in_process
from tests.stack.processes import until
from tests.stack.receiver import DRIP
from tests.stack.tenants import Keyed


def register(api, url):
    answer = api.post("/v1/callbacks", json={"url": url})
    assert answer.status_code == 201, answer.text
    return answer.json()


def quick(api, **more):
    return api.post("/v1/valuations", json=loans.example() | more).json()["id"]


def delivered(api, callback):
    route = f"/v1/callbacks/{callback['id']}/deliveries"
    return until(lambda: api.every(route, status="delivered"))


def test_one_poll_follows_every_job_and_its_cursor_can_be_kept(keyed):
    api = keyed.caller("follower")
    start = api.get("/v1/events", headers={"Prefer": "wait=0.05"})
    assert (start.json()["items"], start.headers["Preference-Applied"]) == ([], "wait=0.05")

    def follow(cursor, count):
        seen = []
        while len(seen) < count:
            page = api.get(
                "/v1/events", params={"cursor": cursor, "limit": 3}, headers={"Prefer": "wait=60"}
            ).json()
            assert page["items"]
            seen, cursor = seen + page["items"], page["next_cursor"]
        return seen, cursor

    requests = [loans.repeatable(2048)] * 4 + [loans.example()] * 4
    with ThreadPoolExecutor(9) as pool:
        reader = pool.submit(follow, start.json()["next_cursor"], len(requests))
        made = pool.map(lambda body: api.post("/v1/valuations", json=body).json()["id"], requests)
    seen, cursor = reader.result()
    assert sorted(event["job_id"] for event in seen) == sorted(made)
    assert {event["type"] for event in seen} == {"job.succeeded"}
    assert api.get("/v1/events").json() == {"items": seen, "next_cursor": cursor}
    assert api.get(f"/v1/events?cursor={cursor}").json() == {"items": [], "next_cursor": cursor}
    of_jobs = api.get("/v1/jobs?limit=1").json()["next_cursor"]
    assert api.get(f"/v1/events?cursor={of_jobs}").json()["errors"][0]["field"] == "cursor"


def test_a_run_s_callback_is_its_event_signed_and_holds_none_of_the_caller_s_text(keyed):
    api = keyed.caller("finance")
    callback = register(api, keyed.receiver.at("/finance"))
    api.portfolio(books.tape(3), name="Quillfeather")
    body = books.request(valuation_date=None, portfolio="Quillfeather", reference="Quillfeather")
    schedule = api.post("/v1/schedules", json=body | {"cron": "0 0 29 2 *"}).json()["id"]
    run = api.post(f"/v1/schedules/{schedule}/runs", headers=WAIT).json()
    (delivery,), (event,) = delivered(api, callback), api.get("/v1/events").json()["items"]
    (call,) = keyed.receiver.got("/finance")
    payload = {"type": "run.succeeded", "timestamp": event["created_at"], "data": event}
    assert call.verified(callback["secret"]) == payload
    assert (event["job_id"], event["schedule_id"]) == (run["id"], schedule)
    assert event["valuation_date"] == run["result"]["request"]["valuation_date"]
    assert (run["reference"], b"Quillfeather" in call.body) == ("Quillfeather", False)
    assert (delivery["event_id"], delivery["attempts"][0]["status_code"]) == (event["id"], 204)
    shown = api.get("/v1/callbacks").text + api.get(f"/v1/callbacks/{callback['id']}").text
    log = keyed.server.log.read_text()
    assert callback["secret"] not in shown + log
    assert "/finance" not in log


def test_slow_receivers_delay_no_job_and_no_other_tenant(keyed):
    slow, other = keyed.caller("slow"), keyed.caller("prompt")
    stuck = [register(slow, keyed.receiver.at("/slow", *[DRIP] * 10)) for _ in range(10)]
    refusal = slow.post("/v1/callbacks", json={"url": stuck[0]["url"]})
    assert (refusal.status_code, refusal.json()["title"]) == (409, "Limit reached")
    quick(slow)
    until(lambda: len(keyed.receiver.got("/slow")) == 10)
    callback = register(other, keyed.receiver.at("/prompt"))
    for api in (slow, other):
        api.result("/v1/valuations", loans.repeatable(2048))
    delivered(other, callback)
    attempts = [attempt for row in keyed.rows("slow")["deliveries"] for attempt in row.attempts]
    assert [attempt["error"] for attempt in attempts] == ["no_outcome"] * 10
    assert 'deliveries{status="pending"}' in keyed.caller("default").get("/metrics").text
    for each in stuck:
        assert slow.delete(f"/v1/callbacks/{each['id']}").status_code == 204
    assert "deliveries" not in keyed.rows("slow")


def test_registration_is_refused_off_the_list_and_where_there_is_no_list(keyed, database):
    api = keyed.caller("stray")
    unlisted = api.post("/v1/callbacks", json={"url": "https://unlisted.invalid/"})
    off = post_in_process(database, None, {"url": keyed.receiver.url}, "/v1/callbacks")
    for answer in (unlisted, off):
        assert (answer.status_code, answer.json()["errors"][0]["field"]) == (422, "url")
        assert "REVMORT_CALLBACK_HOSTS" in answer.text
    assert keyed.rows("stray") == {}


@pytest.mark.parametrize("kind", ["embedded", "celery"])
def test_a_callback_still_comes_when_the_server_is_killed_before_or_while_sending(
    kind, request, tmp_path
):
    postgres = request.getfixturevalue("postgres") if kind == "celery" else None
    with Keyed(tmp_path, postgres, callback_timeout_seconds=3) as keyed:
        api = keyed.caller("acme")
        callback = register(api, keyed.receiver.at("/", DRIP))
        sending = quick(api)
        until(lambda: keyed.receiver.calls)
        unsent = quick(api)
        keyed.server.kill()
        assert [len(row.attempts) for row in keyed.rows("acme")["deliveries"]] in ([0, 1], [1, 0])
        keyed.add("scheduler", "scheduler") if postgres else keyed.server.start()
        until(lambda: {row.status for row in keyed.rows("acme")["deliveries"]} == {"delivered"})
    told = [call.verified(callback["secret"])["data"]["job_id"] for call in keyed.receiver.calls]
    assert sorted(told) == sorted([sending, sending, unsent])
