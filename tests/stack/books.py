"""Tapes and book requests of a known length."""

import itertools

from revmort.exports import loans_file
from revmort.tapes.synthetic import synthetic_tape
from tests.loans import VASICEK
from tests.stack import loans

_NAMES = itertools.count()


def tape(count=40, seed=0, kind="fixed", format="csv"):
    return b"".join(loans_file([synthetic_tape(count, seed, kind)], format))


def new_name():
    return f"book-{next(_NAMES)}"


def assumptions(**changes):
    """Lognormal prices, so that no paths are needed, and mortality for either sex."""
    house = loans.example()["assumptions"]["house"]
    return {"base": "uk", "house": house, "rates": {"kind": "flat", "rate": 0.04}, **changes}


def request(**changes):
    return {"valuation_date": "2026-01-01", "assumptions": assumptions(), **changes}


def in_chunks(paths):
    """For a tape of floating loans: a chunk for the plain valuation, and one for each stress."""
    stresses = ["house_fall", "rates_up", "rates_down", "longevity", "prepayment"]
    method = {"kind": "monte_carlo", "paths": paths, "seed": 1}
    return request(assumptions=assumptions(rates=VASICEK), method=method, stresses=stresses)


def endless():
    """For a tape of floating loans, in tests that cancel it."""
    method = {"kind": "monte_carlo", "paths": 2**22, "seed": 1}
    return request(assumptions=assumptions(rates=VASICEK), method=method)
