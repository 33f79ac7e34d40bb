"""Calling every route as the OpenAPI document's own examples say."""

import re

from revmort_service.examples import EXAMPLES, JOB, LATER_JOB, PATHS, RECEIVER
from tests.stack.deployment import WAIT


def operations(document):
    """Each by its id, with its `method` and `path`."""
    return {
        operation["operationId"]: operation | {"method": method, "path": path}
        for path, methods in document["paths"].items()
        for method, operation in methods.items()
    }


def replaced(node, ids):
    """A document with each text that is a key of `ids` replaced by its value."""
    if isinstance(node, dict):
        return {name: replaced(value, ids) for name, value in node.items()}
    if isinstance(node, list):
        return [replaced(value, ids) for value in node]
    return ids.get(node, node) if isinstance(node, str) else node


def call(api, operation, ids, headers=WAIT):
    """Send an operation's example, with `ids` for the ids and names that it holds."""
    parameters = [p for p in operation.get("parameters", ()) if p["in"] == "path" or "example" in p]
    given = replaced({p["name"]: p["example"] for p in parameters}, ids)
    path = re.sub("{(.*?)}", lambda name: given.pop(name[1]), operation["path"])
    options = {}
    if body := operation.get("requestBody"):
        media, content = next(iter(body["content"].items()))
        options["json" if media.endswith("json") else "content"] = replaced(content["example"], ids)
    return api.request(operation["method"], path, params=given, headers=headers, **options)


def post_examples(api, routes, only=EXAMPLES):
    """Return the answers by operation, and the ids that stand for the examples' own."""
    answers, ids = {}, {RECEIVER: api.receiver.url}

    def post(name):
        answer = answers[name] = call(api, routes[name], ids)
        assert answer.status_code == 201, (name, answer.text)
        assert answer.json().get("status", "succeeded") == "succeeded", (name, answer.text)
        return answer.json()

    for name in filter(only.__contains__, EXAMPLES):
        made = post(name)
        if name == "create_callback":
            ids[PATHS["callbacks"]] = made["id"]
        elif name == "create_fit":
            ids[PATHS["models"]] = made["result"]["model_id"]
        elif name == "create_book_valuation":
            ids[JOB] = made["id"]
        elif name == "create_schedule":
            ids[PATHS["schedules"]] = made["id"]
            ids[LATER_JOB] = post("create_run")["id"]
    return answers, ids


STORING = [
    f"create_{kind}"
    for kind in ("dataset", "portfolio", "assumption_set", "fit", "book_valuation", "schedule")
] + ["create_callback"]
"""The examples that between them leave one of each kind of record."""
