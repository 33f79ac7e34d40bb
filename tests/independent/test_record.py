"""Every expected number here is a stored earlier result: that of commit 07abf44."""

import json
from math import hypot

import pytest

from tests.independent.agreement import rounding
from tests.independent.record import RECORD, fingerprint
from tests.independent.recorded import CASES, answer

RECORDED = json.loads(RECORD.read_text())


def allowed(case, path, value, error, error_now):
    if case.function.startswith("effective_value"):
        return rounding(path, value) + 0.01  # These are given to the cent.
    noise = error if case.same_paths else 4 * hypot(error, error_now)
    return rounding(path, value) + case.slack * abs(value) + noise


@pytest.mark.parametrize("name", CASES)
def test_a_recorded_request_gets_the_same_answer(name, tmp_path):
    case, (asked, *recorded) = CASES[name], RECORDED[name]
    assert fingerprint(case) == asked, "this is not the request that was recorded"
    moved = {}
    for path, then, now in zip(case.figures, recorded, answer(case, tmp_path), strict=True):
        if then is None:
            continue
        value, error = then if isinstance(then, list) else (then, 0)
        if now is None or not abs(now[0] - value) <= allowed(case, path, value, error, now[1]):
            moved[path] = f"{now}, not {then}"
    assert moved == {}
