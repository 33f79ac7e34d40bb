"""A request that is sent again under its key makes nothing new, on any route."""

from concurrent.futures import ThreadPoolExecutor

import pytest

from revmort_service.examples import RECEIVER
from tests.stack import books, loans
from tests.stack.examples import call, post_examples

RECORDS = ("dataset", "portfolio", "assumption_set", "schedule", "callback")
KEY = {"Idempotency-Key": "2026-11"}


def test_every_route_that_makes_something_takes_a_key(routes):
    making = {name: route for name, route in routes.items() if "201" in route["responses"]}
    assert {f"create_{kind}" for kind in (*RECORDS, "run", "quote")} < making.keys()
    for name, route in making.items():
        assert "Idempotency-Key" in [parameter["name"] for parameter in route["parameters"]], name


def test_calls_at_once_make_one_record_and_a_key_may_serve_each_kind_of_record(keyed, routes):
    api, ids = keyed.caller("twins"), {RECEIVER: keyed.receiver.url}
    for kind in RECORDS:
        with ThreadPoolExecutor(4) as pool:
            route = routes[f"create_{kind}"]
            answers = list(pool.map(lambda route: call(api, route, ids, KEY), [route] * 4))
        assert {(answer.status_code, answer.text) for answer in answers} == {(201, answers[0].text)}
        assert len(keyed.rows("twins")[f"{kind}s"]) == 1
    assert api.post("/v1/valuations", json=loans.example(), headers=KEY).status_code == 201


def test_another_body_is_refused_until_the_first_one_s_record_is_deleted(keyed, routes):
    api = keyed.caller("changed")
    post_examples(api, routes, ["create_portfolio", "create_assumption_set"])
    bodies = {
        "assumption-sets": {"name": "keyed", "assumptions": "uk"},
        "schedules": {"portfolio": "main", "assumptions": "house-view", "cron": "0 0 29 2 *"},
        "callbacks": {"url": keyed.receiver.url},
    }
    for path, body in bodies.items():
        route, other = f"/v1/{path}", body | {"description": "Another"}
        assert api.post(route, json=body | {"slip": 1}, headers=KEY).status_code == 422
        first = api.post(route, json=body, headers=KEY).json()["id"]
        (fault,) = api.post(route, json=other, headers=KEY).json()["errors"]
        assert (fault["field"], first in fault["message"]) == ("Idempotency-Key", True)
        api.delete(f"{route}/{first}")
        assert api.post(route, json=other, headers=KEY).json()["description"] == "Another"


@pytest.mark.parametrize("kind", ["portfolios", "datasets"])
def test_repeating_november_s_upload_after_december_s_leaves_december_the_latest(keyed, kind):
    api, route, options = keyed.caller("months"), f"/v1/{kind}", {"name": "main"}
    november, december = (books.tape(3, seed) for seed in (1, 2))
    if kind == "datasets":
        options["kind"], november, december = "house_prices", *map(loans.index_file, (1, 2))
    first = api.post(route, params=options, content=november, headers=KEY).json()
    assert api.post(route, params=options, content=december).json()["version"] == 2
    assert api.post(route, params=options, content=november, headers=KEY).json() == first
    in_a_form = api.post(route, data=options, files={"file": ("a.csv", november)}, headers=KEY)
    assert in_a_form.json() == first
    for given, content in ((options, december), (options | {"name": "other"}, november)):
        assert api.post(route, params=given, content=content, headers=KEY).status_code == 422
    assert [record["version"] for record in api.every(route)] == [2, 1]
