"""The stretches of each index that the models are fitted to, and the ranks of those fits."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from revmort.base.results import Notice
from revmort.base.units import Period
from revmort.calibration.comparison.request import WHOLE_PERIOD, ComparisonRequest, NamedIndex
from revmort.calibration.comparison.rows import Rank
from revmort.data.datasets import Series
from revmort.errors import InputError, within
from revmort.models.house.fitting import HouseFit, Returns, check_fit
from revmort.sources import Sources


@dataclass(frozen=True)
class LoadedIndex:
    selection: NamedIndex
    data_warnings: tuple[Notice, ...]
    stretches: list[tuple[str, Returns | InputError]]
    """The whole range, and then each sub-period or the reason why it has no prices."""

    @property
    def prices(self) -> Series:
        whole = self.stretches[0][1]
        assert isinstance(whole, Returns)
        return whole.prices


def load_indices(request: ComparisonRequest, sources: Sources) -> list[LoadedIndex]:
    """Refuses an index that no model can be fitted to, and a sub-period that no index has."""
    indices = []
    for place, selection in enumerate(request.indices):
        with within(f"indices[{place}]"):
            returns, data_warnings = selection.load(sources)
            with within("dataset"):
                _check_any_fit(returns, request)
        parts = _sub_periods(returns.prices, selection.seasonality == "remove", request)
        indices.append(LoadedIndex(selection, data_warnings, [(WHOLE_PERIOD, returns), *parts]))
    for place in range(len(request.sub_periods)):
        stretches = [index.stretches[1 + place][1] for index in indices]
        if all(isinstance(stretch, InputError) for stretch in stretches):
            raise InputError(f"sub_periods[{place}]", str(stretches[0]))
    return indices


def _check_any_fit(returns: Returns, request: ComparisonRequest) -> None:
    refusals = []
    for choice in request.models:
        try:
            check_fit(returns, choice)
        except InputError as error:
            refusals.append(error)
    if len(refusals) == len(request.models):
        raise refusals[0]


def _sub_periods(
    prices: Series, remove_season: bool, request: ComparisonRequest
) -> Iterator[tuple[str, Returns | InputError]]:
    ranges = [(part.name, part.from_, part.to) for part in request.sub_periods]
    if count := request.equal_sub_periods:
        # Neighbours share a price, so that each return belongs to one part.
        cuts = np.linspace(0, len(prices.values) - 1, count + 1).round().astype(int).tolist()
        for number, (first, last) in enumerate(pairwise(map(prices.month, cuts)), 1):
            ranges.append((f"{number} of {count}", first, last))
    for name, start, end in ranges:
        try:
            yield name, Returns.of(prices.between(start, end), remove_season)
        except InputError as error:
            yield name, InputError("", error.faults[0].message)


def ranks(
    fits: dict[str, HouseFit], rank_by: str, index: str, stretch: str, period: Period
) -> Iterator[Rank]:
    """Best first, and those that have no rank last. `period` is that of the prices."""
    # A two-stage or long-run model is scored on yearly returns, so it ranks only among its like.
    if all(fit.period != period for fit in fits.values()):
        period = "year"
    scores = {name: getattr(fit.estimate, rank_by) for name, fit in fits.items()}
    order = sorted(fits, key=lambda name: (fits[name].period != period, scores[name]))
    for place, name in enumerate(order, 1):
        fit, estimate = fits[name], fits[name].estimate
        ranked = fit.period == period
        yield Rank(
            model=name,
            index=index,
            sub_period=stretch,
            from_=fit.months[0],
            to=fit.months[-1],
            rank=place if ranked else None,
            observations=estimate.observations,
            parameters=estimate.free_parameters,
            log_likelihood=estimate.log_likelihood,
            aic=estimate.aic,
            bic=estimate.bic,
            behind_best=scores[name] - scores[order[0]] if ranked else None,
            warning_codes=tuple(notice.code for notice in estimate.warnings),
        )
