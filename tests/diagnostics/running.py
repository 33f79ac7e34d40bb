"""Runs a measure as the service does, on made-up indices or on the public files."""

import json
from typing import get_type_hints

import numpy as np
import pytest

from revmort.api.local_files import LocalFiles
from revmort.base.spec import parse
from revmort.base.tasks import Monitor
from revmort.data.datasets import ReadOptions, Series
from revmort.errors import InputError
from revmort.readers import read
from revmort.sources import Sources


class Indices(Sources):
    """Datasets by name, each from its log returns. The first price is in January 1950."""

    def __init__(self, period="month", **returns):
        self.period, self.returns = period, returns

    def dataset(self, reference, kind):
        prices = 100 * np.exp(np.cumsum([0, *self.returns[reference]]))
        series = Series(period=self.period, start="1950-01", values=prices.tolist())
        reading = read(b"date,index\n2000-01,1\n2000-02,2\n2000-03,4\n", kind, ReadOptions())
        return reading.model_copy(update={"series": series, "warnings": ()})


class PublicFiles(LocalFiles):
    """The examples name published files by paths under `data/`."""

    def _content(self, path):
        return super()._content(path.relative_to("data"))


def planned(measure, request, sources=None):
    sources = sources or Sources()
    request_type = get_type_hints(measure.plan, include_extras=True)["request"]
    resolved = parse(request_type, request, sources)
    assert parse(request_type, json.loads(resolved.model_dump_json())) == resolved
    return measure.plan(resolved, sources)


def run(measure, request, sources=None, threads=1):
    """Also checks that progress never goes back, and that the result survives as JSON."""
    shares = [0]
    result = planned(measure, request, sources).run(Monitor(shares.append, threads))
    assert np.diff([*shares, 1]).min() > -1e-9
    assert parse(type(result), json.loads(result.model_dump_json())) == result
    return result


def refusal(measure, request, sources=None):
    """What `plan` says, before any work."""
    with pytest.raises(InputError) as caught:
        planned(measure, request, sources)
    return str(caught.value)


def row(rows, **fields):
    (found,) = [r for r in rows if all(getattr(r, name) == v for name, v in fields.items())]
    return found


def codes(result):
    return {notice.code for notice in result.warnings}


def noise(count, seed=1, spread=0.01):
    return 0.003 + spread * np.random.default_rng(seed).standard_normal(count)


def autoregression(count, weight, seed=1):
    from scipy.signal import lfilter

    return lfilter([1], [1, -weight], noise(count, seed))
