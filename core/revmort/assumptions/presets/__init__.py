"""Ready-made assumption sets.

A dated name, such as `us-2027-01`, always means the same numbers: its file is never edited, and a
refit adds a new one. The bare name, `us`, means the latest.
"""

from pathlib import Path

from revmort.assumptions.fields import Assumptions
from revmort.base.json_text import read_json
from revmort.base.results import Output
from revmort.base.spec import parse
from revmort.base.units import Date


class Provenance(Output):
    """Where some of a preset's numbers come from."""

    fields: tuple[str, ...]
    source: str
    period: str | None = None
    illustrative: bool
    """True where the value was chosen as plausible, and not fitted to data."""


class Preset(Output):
    name: str
    description: str
    fitted_on: Date
    sources: tuple[Provenance, ...]
    assumptions: Assumptions


_DATED: list[Preset] = [
    parse(Preset, read_json(file)) for file in sorted(Path(__file__).parent.glob("*.json"))
]
PRESETS: dict[str, Preset] = {
    **{preset.name.split("-")[0]: preset for preset in _DATED},
    **{preset.name: preset for preset in _DATED},
}
