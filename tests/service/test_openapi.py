import json
import re

import pytest
from jsonschema import Draft202012Validator

from revmort.api.calculations import CALCULATIONS
from revmort.data.datasets import ReadOptions
from tests.loans import EXAMPLES
from tests.stack import books, examples, loans
from tests.stack.deployment import WAIT


@pytest.fixture(scope="module")
def document(deployment):
    return deployment.api.get("/openapi.json").json()


def faults(document, content, value):
    media, *_ = content["content"].values()
    validator = Draft202012Validator(media["schema"] | {"components": document["components"]})
    return [error.message[:200] for error in validator.iter_errors(value)]


def test_every_reference_resolves_and_every_operation_has_a_summary_and_problems(document):
    names = set(re.findall(r"#/components/schemas/([\w.-]+)", str(document)))
    assert names <= document["components"]["schemas"].keys()
    operations = [operation for path in document["paths"].values() for operation in path.values()]
    assert len({operation["operationId"] for operation in operations}) == len(operations)
    for operation in operations:
        assert operation["summary"]
        assert {"403", "503"} <= operation["responses"].keys()
        for status, response in operation["responses"].items():
            assert "X-Request-Id" in response["headers"]
            assert status < "400" or list(response["content"]) == ["application/problem+json"]


@pytest.mark.parametrize("keyed", ["embedded"], indirect=True)
def test_every_route_works_with_its_own_example_and_answers_within_its_schema(keyed, routes):
    api, document = keyed.caller("acme"), keyed.api.get("/openapi.json").json()
    answers, ids = examples.post_examples(api, routes)
    rest = [route for name, route in routes.items() if name not in answers]
    for route in sorted(rest, key=lambda route: route["method"] == "delete"):
        answers[route["operationId"]] = examples.call(api, route, ids)
    for name, answer in answers.items():
        assert answer.is_success, (name, answer.text)
        if answer.headers.get("Content-Type") == "application/json":
            described = routes[name]["responses"][str(answer.status_code)]
            assert faults(document, described, answer.json()) == [], name
        if media := routes[name].get("requestBody", {}).get("content", {}).get("application/json"):
            assert faults(document, routes[name]["requestBody"], media["example"]) == [], name


def test_the_examples_are_those_of_the_examples_folder(document):
    routes = examples.operations(document)
    renamed = {"first_loan": "valuation", "claims": "claim_forecast"}
    renamed["effective_value"] = "effective_value_test"
    for file in set(EXAMPLES.glob("*.json")) - {loans.EXAMPLE}:  # That one is mostly two tables.
        body = routes["create_" + renamed.get(file.stem, file.stem)]["requestBody"]
        assert body["content"]["application/json"]["example"] == json.loads(file.read_text())


def test_each_calculation_and_reading_option_is_described(document):
    for calculation in CALCULATIONS.values():
        assert document["paths"][calculation.route]["post"]["summary"] == calculation.summary
    parameters = document["paths"]["/v1/datasets"]["post"]["parameters"]
    assert {parameter["name"] for parameter in parameters} == {
        "kind",
        "name",
        "Idempotency-Key",
        *ReadOptions.model_fields,
    }


def test_the_request_schema_takes_every_form_of_assumptions_and_refuses_a_slip(document):
    body = document["paths"]["/v1/valuations"]["post"]["requestBody"]
    stored = {"base": "us", "house": {"kind": "stored", "id": "model_1"}}
    for assumptions in (loans.example()["assumptions"], "us", stored):
        assert faults(document, body, loans.example({"assumptions": assumptions})) == []
    assert faults(document, body, loans.example({"property.vaule": 1}))


def test_real_answers_keep_to_their_schemas(api, document):
    def call(method, route, *ids, **options):
        answer = api.request(method, re.sub("{.*?}", "".join(ids), route), headers=WAIT, **options)
        described = document["paths"][route][method]["responses"][str(answer.status_code)]
        assert faults(document, described, answer.json()) == []
        return answer.json()

    options = {"params": {"kind": "house_prices"}, "content": loans.index_file(seed=21)}
    dataset = call("post", "/v1/datasets", **options)["id"]
    fit = call("post", "/v1/fits", json=loans.gbm_fit(dataset))
    valuation = call("post", "/v1/valuations", json=loans.example())
    call("post", "/v1/valuations", json={})
    call("post", "/v1/quotes", json=loans.unsolvable())
    call("post", "/v1/assumption-sets", json={"name": "described", "assumptions": "uk"})
    tape = books.tape() + b"bad,row\n"
    book = call("post", "/v1/portfolios", content=tape)["id"]
    job = call("post", "/v1/portfolios/{portfolio}/valuations", book, json=books.request())["id"]
    yearly = books.request(valuation_date=None, portfolio=book, cron="0 0 29 2 *")
    schedule = call("post", "/v1/schedules", json=yearly)["id"]
    call("post", "/v1/schedules/{id}/runs", schedule)
    for route, id in [
        ("portfolios/{portfolio}/rejections", book),
        ("portfolios/{portfolio}/history", book),
        ("jobs/{id}/loans", job),
        ("schedules/{id}/runs", schedule),
    ]:
        assert call("get", f"/v1/{route}", id)["items"]
    for kind, id in [
        ("portfolios/{portfolio}", book),
        ("schedules/{id}", schedule),
        ("datasets/{id}", dataset),
        ("models/{id}", fit["result"]["model_id"]),
        ("jobs/{id}", valuation["id"]),
        ("presets/{name}", "us"),
        ("assumption-sets/{name}", "described"),
    ]:
        assert "detail" not in call("get", f"/v1/{kind}", id)
        assert call("get", f"/v1/{kind.split('/')[0]}")["items"]


def test_the_docs_page_loads_everything_from_the_server_itself(api):
    page = api.get("/docs").text
    links = re.findall(r'(?:src|href)="(.*?)"', page)
    assert len(links) >= 2
    assert not re.search("https?://", page)
    assert all(link.startswith("/") and api.get(link).status_code == 200 for link in links)
