"""A figure beside its references, and the rule that turns a table of them into a verdict."""

from collections.abc import Sequence
from dataclasses import dataclass
from math import hypot

from revmort.base.results import Amount

STANDARD_ERRORS = 4
CLOSE = 0.10


@dataclass(frozen=True)
class Reference:
    """Someone else's figure, to the `decimals` that they gave."""

    value: float
    decimals: int = 0
    std_error: float = 0.0
    """Their simulation's."""
    allowance: float = 0.0
    """For a known difference of method, which the check's note states."""

    def matches(self, ours: Amount) -> bool:
        # Just under one unit of the last digit, which may have been rounded or cut.
        printing = 0.999 * 10.0**-self.decimals
        noise = STANDARD_ERRORS * hypot(ours.std_error, self.std_error)
        return abs(ours.value - self.value) <= printing + noise + self.allowance


@dataclass(frozen=True)
class Figure:
    label: str
    ours: Amount
    published: Reference | None = None
    independent: Reference | None = None


@dataclass(frozen=True)
class Check:
    """One table of figures. Where it is long, all count and only those at `shown` are printed."""

    title: str
    figures: Sequence[Figure]
    note: str = ""
    shown: Sequence[int] | None = None
    likelihoods: bool = False
    """Their level depends on the data's units, so a gap is in points and is never close."""

    def gap(self, figure: Figure) -> float | None:
        """Ours less the published figure, as a share of it or, for likelihoods, in points."""
        if figure.published is None:
            return None
        difference = figure.ours.value - figure.published.value
        if self.likelihoods or not difference:
            return difference
        return difference / abs(figure.published.value) if figure.published.value else None

    @property
    def published(self) -> int:
        """How many of the figures were published."""
        return sum(each.published is not None for each in self.figures)

    @property
    def misses(self) -> list[float | None]:
        """The gap of each figure that does not match the published one."""
        return [
            self.gap(each)
            for each in self.figures
            if each.published and not each.published.matches(each.ours)
        ]

    @property
    def published_verdict(self) -> str | None:
        if not self.published:
            return None
        if not self.misses:
            return "Reproduces"
        close = all(gap is not None and abs(gap) <= CLOSE for gap in self.misses)
        return "Close" if close and not self.likelihoods else "Differs"

    @property
    def independent_verdict(self) -> str | None:
        pairs = [(each.ours, each.independent) for each in self.figures if each.independent]
        if not pairs:
            return None
        missed = [ours.value - other.value for ours, other in pairs if not other.matches(ours)]
        if not missed:
            return "Agrees"
        return "Ours is higher" if self.likelihoods and min(missed) > 0 else "Differs"


@dataclass(frozen=True)
class Headline:
    """A paper's main result, the request in examples/papers that gives it, and its check."""

    result: str
    command: str
    example: str
    check: Check
    remark: str


@dataclass(frozen=True)
class Section:
    name: str
    introduction: str
    checks: Sequence[Check]
    headlines: Sequence[Headline] = ()


def figure(
    label: str,
    ours: Amount | float,
    published: Reference | float | None = None,
    independent: Reference | float | None = None,
    decimals: int = 0,
    scale: float = 1,
) -> Figure:
    """`scale` brings ours to the references' units; `decimals` is that of plain numbers."""

    def reference(given: Reference | float | None) -> Reference | None:
        return Reference(given, decimals) if isinstance(given, int | float) else given

    amount = ours if isinstance(ours, Amount) else Amount(value=ours)
    scaled = Amount(value=scale * amount.value, std_error=scale * amount.std_error)
    return Figure(label, scaled, reference(published), reference(independent))
