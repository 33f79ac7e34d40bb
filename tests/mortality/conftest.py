from functools import cache

import numpy as np
import pytest

from revmort.api.local_files import LocalFiles
from revmort.base.spec import parse
from revmort.base.tasks import Monitor
from revmort.calibration.fits import MortalityFitRequest
from revmort.data.datasets import AgeYearCounts
from revmort.readers.reading import Reading
from revmort.sources import Sources


class Counts(Sources):
    """Datasets whose ids are their kinds."""

    def __init__(self, **counts):
        self.counts = counts

    def dataset(self, reference, kind):
        return Reading.model_construct(kind=kind, counts=self.counts[reference])


@pytest.fixture(scope="session")
def prepare():
    """Prepare a fit to arrays of ages by years, in which NaN is a missing cell."""

    def prepared(deaths, exposures, /, first_age=60, first_year=1980, held="unisex", **fields):
        def counts(array):
            rows = np.where(np.isnan(array), None, array).tolist()
            return AgeYearCounts(first_age=first_age, first_year=first_year, counts={held: rows})

        request = {"deaths": "deaths", "exposures": "exposures", "model": {"kind": "lee_carter"}}
        sources = Counts(deaths=counts(deaths), exposures=counts(exposures))
        return parse(MortalityFitRequest, request | fields).prepare(sources)

    return prepared


@pytest.fixture(scope="session")
def fit(prepare):
    return lambda *arrays, **fields: prepare(*arrays, **fields)(Monitor())


@pytest.fixture(scope="session")
def fit_country(data):
    """Fit the Human Mortality Database's files, reading each once."""
    files = LocalFiles(data / "mortality")
    files.dataset = cache(files.dataset)

    def fitted(country, **fields):
        request = {
            "deaths": f"{country}.Deaths_1x1.txt",
            "exposures": f"{country}.Exposures_1x1.txt",
            "sex": "male",
            "ages": [60, 99],
            "years": [1950, 2006],
            "model": {"kind": "lee_carter"},
        }
        return parse(MortalityFitRequest, request | fields).prepare(files)(Monitor())

    return fitted
