"""The deaths and exposures that a fit uses, cell by cell, and the checks on them."""

from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np
from pydantic import Field

from revmort.base.arrays import Flags, Floats, Integers
from revmort.base.results import Notice
from revmort.base.spec import Spec
from revmort.base.units import Sex
from revmort.data.datasets import AgeYearCounts
from revmort.errors import InputError
from revmort.models.mortality.base import WholeAge, Year

_USUAL_AGES = (50, 99)
_CENTENARIAN = 100
_MOST_YEARS = 400
_PANDEMIC_YEARS = (1918, 1919, 2020, 2021, 2022)


class Selection(Spec):
    """Which cells of the data to fit."""

    sex: Sex = "unisex"
    ages: tuple[WholeAge, WholeAge] | None = None
    """The first and last, inclusive. By default 50 to 99, as far as the data go."""
    years: tuple[Year, Year] | None = None
    """The first and last, inclusive. By default all that both datasets have."""
    exclude_years: tuple[Year, ...] = Field(default=(), max_length=_MOST_YEARS)
    """Years to leave out, such as a pandemic's. The trend is estimated across the gaps."""
    trim_cohorts: int = Field(default=0, ge=0, le=50)
    """Leaves out this many of the earliest and of the latest cohorts, which have few cells."""


@dataclass(frozen=True)
class MortalityData:
    """Arrays of ages by years. Ages are consecutive; years may have gaps."""

    ages: Integers
    years: Integers
    deaths: Floats
    exposures: Floats
    """Central: the years lived in each cell."""
    used: Flags
    """The cells that count. The others hold no deaths and an exposure of 1."""
    last_age: int
    """The last age asked for, which can be above the oldest that could be fitted."""
    warnings: tuple[Notice, ...] = ()

    @property
    def crude_forces(self) -> Floats:
        return self.deaths / self.exposures

    def part(self, ages: slice, years: slice | Flags) -> "MortalityData":
        return replace(
            self,
            ages=self.ages[ages],
            years=self.years[years],
            deaths=self.deaths[ages, years],
            exposures=self.exposures[ages, years],
            used=self.used[ages, years],
        )


def select(deaths: AgeYearCounts, exposures: AgeYearCounts, selection: Selection) -> MortalityData:
    """The chosen cells. Faults name the fields of a fit's request."""
    sources = {"deaths": deaths, "exposures": exposures}
    warnings: list[Notice] = []
    grids = {name: _grid(name, counts, selection.sex, warnings) for name, counts in sources.items()}
    held_ages = {n: (c.first_age, c.first_age + len(grids[n]) - 1) for n, c in sources.items()}
    held_years = {
        n: (c.first_year, c.first_year + grids[n].shape[1] - 1) for n, c in sources.items()
    }
    ages = _between("ages", selection.ages, held_ages, _USUAL_AGES)
    years = _between("years", selection.years, held_years, (1500, 2300))
    last_age = int(ages[-1])
    if any(c.open_last_age and held_ages[n][1] == last_age for n, c in sources.items()):
        ages = ages[:-1]
        message = f"{last_age}+ is a group of ages, and is not fitted."
        warnings.append(Notice(code="open_age_group", message=message))
    died, lived = (
        grids[name][np.ix_(ages - counts.first_age, years - counts.first_year)]
        for name, counts in sources.items()
    )
    wanted = _wanted(len(ages), years, selection)
    used = wanted & (died >= 0) & (lived > 0)
    if not used.any():
        field = "exclude_years" if len(ages) and not wanted.any() else "ages"
        raise InputError(field, "leaves no cell with both deaths and exposure")
    data = MortalityData(
        ages, years, np.where(used, died, 0), np.where(used, lived, 1), used, last_age
    )
    data = data.part(slice(_ages_with_deaths(data, warnings)), slice(None))
    _check_rates(data)
    same_extent = all(held["deaths"] == held["exposures"] for held in (held_ages, held_years))
    warnings += _population_warnings(data, same_extent)
    warnings += _cell_warnings(data, wanted[: len(data.ages)])
    return replace(data.part(slice(None), data.used.sum(axis=0) > 0), warnings=tuple(warnings))


def listed(numbers: Iterable[int]) -> str:
    """Rising whole numbers with their runs shortened, like `3, 7-9`."""
    runs: list[list[int]] = []
    for number in numbers:
        if runs and runs[-1][-1] == number - 1:
            runs[-1][1:] = [number]
        else:
            runs.append([number])
    return ", ".join("-".join(map(str, run)) for run in runs)


def _grid(name: str, counts: AgeYearCounts, sex: Sex, warnings: list[Notice]) -> Floats:
    if sex in counts.counts:
        return counts.array(sex)
    if list(counts.counts) != ["unisex"]:
        raise InputError("sex", f"the {name} are of {' and '.join(counts.counts)} lives, not {sex}")
    message = f"The {name} are not split by sex, and were all taken as {sex}."
    warnings.append(Notice(code="sex_not_stated", message=message))
    return counts.array("unisex")


def _between(
    field: str,
    given: tuple[int, int] | None,
    held: dict[str, tuple[int, int]],
    widest: tuple[int, int],
) -> Integers:
    firsts, lasts = zip(widest, *held.values(), strict=True)
    first, last = given or (max(firsts), min(lasts))
    if given and last < first:
        raise InputError(field, "must be the first and the last, rising")
    if last < first or any(first < low or last > high for low, high in held.values()):
        cover = " and ".join(f"the {name} cover {low}-{high}" for name, (low, high) in held.items())
        asked = f"{first}-{last} is not all in the data" if given else "none could be chosen"
        raise InputError(field, f"{asked}: {cover}")
    return np.arange(first, last + 1)


def _wanted(ages: int, years: Integers, selection: Selection) -> Flags:
    """The cells that the request does not leave out."""
    if len(years) > _MOST_YEARS:
        raise InputError("years", f"spans {len(years)} years; at most {_MOST_YEARS} can be fitted")
    if stray := set(selection.exclude_years) - set(years.tolist()):
        cause = f"{listed(sorted(stray))}: not among the fitted years, {years[0]}-{years[-1]}"
        raise InputError("exclude_years", cause)
    trim = selection.trim_cohorts
    if trim and trim >= min(ages, len(years)):
        raise InputError("trim_cohorts", "leaves out whole ages or years")
    cohorts = np.arange(len(years)) + np.arange(ages)[::-1, None]
    inner = (cohorts >= trim) & (cohorts < ages + len(years) - 1 - trim)
    return inner & ~np.isin(years, selection.exclude_years)


def _ages_with_deaths(data: MortalityData, warnings: list[Notice]) -> int:
    """How many ages to fit: centenarians only while they have deaths in three years or more."""
    least = min(3, data.used.any(axis=0).sum())
    thin = ((data.deaths > 0).sum(axis=1) < least) & (data.ages >= _CENTENARIAN)
    if thin[0] or not thin.any():
        return len(data.ages)
    age = data.ages[thin][0]
    message = f"Age {age} has almost no deaths, so the fit stops at {age - 1} and is extended."
    warnings.append(Notice(code="oldest_ages_left_out", message=message))
    return int(thin.argmax())


def _cell_warnings(data: MortalityData, wanted: Flags) -> Iterable[Notice]:
    if (empty := wanted & ~data.used).any():
        message = (
            f"{empty.sum():,} of {wanted.sum():,} cells are missing or have no exposure, and are "
            f"left out. They are at ages {listed(data.ages[empty.any(axis=1)])}."
        )
        yield Notice(code="empty_cells", message=message)
    if pandemic := [year for year in _PANDEMIC_YEARS if year in data.years[data.used.any(axis=0)]]:
        message = (
            f"The fit includes a pandemic, in {listed(pandemic)}, which bends its trend and "
            f'raises its volatility. To leave it out, give "exclude_years": {pandemic}.'
        )
        yield Notice(code="pandemic_years", message=message)


def _check_rates(data: MortalityData) -> None:
    rate = data.deaths.sum() / data.exposures[data.used].sum()
    if np.array_equal(data.deaths[data.used], data.exposures[data.used]):
        raise InputError("exposures", "are the same numbers as the deaths")
    if rate > 1:
        cause = (
            f"are {rate:,.1f} times the exposures, which no population's are; the two may be "
            f"swapped, or the exposures not in years lived"
        )
        raise InputError("deaths", cause)
    if len(none := data.ages[data.deaths.sum(axis=1) == 0]):
        raise InputError("ages", f"no deaths are recorded at {listed(none)}; choose other ages")
    if rate < 1e-5:
        raise InputError("deaths", f"are {rate:.1g} of the exposures; give counts, not rates")


def _population_warnings(data: MortalityData, same_extent: bool) -> list[Notice]:
    """In old age a cohort shrinks almost only by death, which ties the two datasets together.

    A book of policies has entrants and lapses too. So a gap alone is a warning, and it is an error
    only when the datasets also differ in the ages or years that they hold.
    """
    pairs = data.used[:-1, :-1] & data.used[1:, 1:] & (data.ages[:-1, None] >= 70)
    shrinkage = (data.exposures[:-1, :-1] - data.exposures[1:, 1:])[pairs].sum()
    died = (data.deaths[:-1, :-1] + data.deaths[1:, 1:])[pairs].sum() / 2
    if died < 1000 or shrinkage <= 0 or 0.85 < died / shrinkage < 1 / 0.85:
        return []
    finding = f"from age 70 the deaths are {died / shrinkage:.2f} times the fall in each cohort"
    if not same_extent:
        cause = (
            f"seem to be of another population than the deaths: the two cover different ages or "
            f"years, and {finding}"
        )
        raise InputError("exposures", cause)
    message = f"Check that deaths and exposures are of one population: {finding}."
    return [Notice(code="populations_differ", message=message)]
