"""The rule behind the validation page's verdicts, on made-up figures."""

import pytest

from revmort.base.results import Amount
from validation.checks import Check, Reference, figure


@pytest.mark.parametrize(
    ("ours", "published", "verdict"),
    [
        (100.9, 100, "Reproduces"),
        (101, 100, "Close"),
        (100.01, Reference(100, decimals=2), "Close"),
        (Amount(value=120, std_error=3), Reference(100, std_error=4), "Reproduces"),
        (Amount(value=122, std_error=3), Reference(100, std_error=4), "Differs"),
        (89, 100, "Differs"),
        (5, 0, "Differs"),
    ],
)
def test_the_worst_figure_decides_a_table(ours, published, verdict):
    check = Check("", [figure("", 7, 7), figure("", ours, published)], shown=(0,))
    assert (check.published_verdict, check.independent_verdict) == (verdict, None)


@pytest.mark.parametrize(
    ("ours", "likelihoods", "verdicts"),
    [
        (1000, True, ("Reproduces", "Agrees")),
        (1002, True, ("Differs", "Ours is higher")),
        (998, True, ("Differs", "Differs")),
        (1002, False, ("Close", "Differs")),
    ],
)
def test_a_likelihood_is_never_close_but_may_be_higher(ours, likelihoods, verdicts):
    check = Check("", [figure("", ours, 1000, 1000)], likelihoods=likelihoods)
    assert (check.published_verdict, check.independent_verdict) == verdicts
