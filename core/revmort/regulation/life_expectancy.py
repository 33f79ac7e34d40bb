"""The life expectancies of 12 CFR 1026, Appendix L."""

YOUNGEST_BORROWER = 62

# Each expectancy, from 21 years down to 3, holds from this age until the next.
_FROM_AGE = (62, 63, 64, 65, 67, 68, 70, 71, 72, 74, 76, 77, 79, 81, 83, 85, 88, 91, 95)


def life_expectancy(age: int) -> int:
    """In whole years, for an age of 62 or more."""
    return 22 - sum(age >= first for first in _FROM_AGE)
