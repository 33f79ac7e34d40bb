"""Where a request's references are looked up: models, datasets, portfolios and results."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from revmort.base.resolver import Resolver
from revmort.base.results import Source, SourceKind
from revmort.base.spec import parse
from revmort.engine.surface_store import SurfaceStore
from revmort.errors import InputError

if TYPE_CHECKING:
    from revmort.data.datasets import DatasetKind, DatasetReference
    from revmort.readers import Reading
    from revmort.tapes.tape import Tape


class Sources(Resolver):
    """Adds what a calculation looks up as it runs. This one has none of it."""

    surfaces = SurfaceStore()

    def dataset(self, reference: "DatasetReference", kind: "DatasetKind") -> "Reading":
        """The data of `kind` that an id or a file stands for, or an `InputError`."""
        raise InputError("", "no datasets are available here")

    def factor_table(self, reference: Any) -> Any:
        from revmort.data.datasets import DatasetField

        return self.dataset(parse(DatasetField, reference), "principal_limit_factors").factors

    def portfolio(self, reference: str) -> "Tape":
        """The tape that an id or a path stands for. Its blocks are loaded as they are asked for."""
        raise InputError("", "no portfolios are available here")

    def result(self, reference: str) -> tuple[str, Mapping[str, Any]]:
        """The kind of calculation and the result's JSON, for a job's id or a saved file's path."""
        raise InputError("", "no earlier results are available here")

    def describe(self, kind: SourceKind, reference: Any) -> list[Source]:
        """What a reference stands for, and then what that rests on. Empty if nothing is known.

        A `model` may turn out to be a dataset: a table or a curve.
        """
        return []

    def has_lost(self, dataset: "DatasetReference") -> bool:
        """Whether one that a stored request names has since been deleted."""
        return False

    def cash_between(self, first: str, second: str) -> dict[str, float]:
        """The `repayments` and `advances` that came with a book's tapes after the first."""
        return {}


def fitted_model(fit: Mapping[str, Any], sex: str | None) -> Mapping[str, Any]:
    """The model in a fit's JSON, unless it is wanted for one sex and was fitted to the other."""
    if {fit.get("sex"), sex} == {"female", "male"}:
        cause = f"was fitted to {fit['sex']} lives, not {sex} ones"
        raise InputError("", f"{cause}; to use it all the same, give its parameters")
    return fit["model"]
