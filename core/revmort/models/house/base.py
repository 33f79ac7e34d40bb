"""What the engine asks of a house price model."""

from abc import abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import ClassVar, Literal

from revmort.base.arrays import Flags, Floats, Singles
from revmort.base.results import Notice
from revmort.base.spec import Spec
from revmort.numerics.draws import Draws

Measure = Literal["risk_neutral", "real_world"]
MeasureChange = Literal["auto", "esscher", "drift_only", "gaussian", "forward_matching"]


@dataclass(frozen=True)
class HousePaths:
    log_index: Floats
    """Months + 1 by paths, 0 in the first row. Under the real-world measure, the log of the index.
    Under the risk-neutral one, the log of a process of mean 1, to which the engine adds the
    rates that the path earned less the rental yield. Only `forward_matching` can leave it no
    martingale."""
    guarded: Flags | None = None
    """The paths on which a variance or the index met its bound, or a step fell back on
    `drift_only`."""
    state: Floats | None = None
    """Rows by paths: besides the last level, what most affects the months that would follow."""


@dataclass(frozen=True)
class NormalMixture:
    """The law of `HousePaths.log_index` at some dates: dates by components, in each array."""

    weights: Floats
    means: Floats
    variances: Floats


@dataclass(frozen=True)
class HouseProcess:
    """A model under one measure."""

    simulate: Callable[[Singles, Floats, Draws], HousePaths]
    """Takes the normal shocks that drive the index (months by paths; the engine has correlated
    them with rates), each month's risk-neutral growth as known at its start (the rate less the
    rental yield, a month; months by 1 or by paths), and the source of any further draws. The
    months of their `past` must leave the state that they would in the real world."""
    law: Callable[[Floats], NormalMixture] | None = None
    """The exact law at the given times in years, for a model that has a closed form."""
    measure_change: MeasureChange | None = None
    """The change of measure in use, never `auto`. None under the real-world measure."""
    warnings: tuple[Notice, ...] = ()
    reads_growth: bool = False
    """If not, any growth will do for `simulate`."""


class HouseModelBase(Spec):
    independent_returns: ClassVar[bool] = False
    """Then every change of measure keeps the whole of the model's variance."""

    @abstractmethod
    def process(self, measure: Measure, change: MeasureChange, growth: float) -> HouseProcess:
        """The model under a measure. `growth` is a typical month's risk-neutral growth.

        Raises `InputError`, naming a field of the assumptions such as `measure_change` or
        `house.log_drift`, where the model cannot be used so. It answers from the model alone,
        within some tens of milliseconds.
        """

    @abstractmethod
    def change_variance(self, years: int) -> float:
        """Of the real-world log index's change over so many years, over all starting states."""
