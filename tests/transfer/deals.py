"""Running the risk transfer calculations, and the requests that the tests vary."""

from pathlib import Path
from typing import get_type_hints

from revmort.api.local_files import LocalFiles
from revmort.base.spec import parse
from revmort.base.tasks import Monitor
from revmort.transfer import securitisation
from tests.loans import example

HERE = LocalFiles(Path())
SURVIVOR_BOND = {
    "kind": "survivor_bond",
    "face": 1e8,
    "coupon": 5e6,
    "years": 30,
    "triggers": {"kind": "projection"},
}
LOSS_BOND = {**SURVIVOR_BOND, "kind": "loss_bond", "triggers": {"kind": "percentile", "level": 0.8}}


def resolved(module, request, sources=HERE):
    return parse(get_type_hints(module.plan)["request"], request, sources)


def run(module, request, sources=HERE, monitor=None):
    task = module.plan(resolved(module, request, sources), sources)
    return task.run(monitor or Monitor(threads=1))


def securitise(request, sources=HERE, monitor=None):
    return run(securitisation, request, sources, monitor)


def pooled(security=SURVIVOR_BOND, **changes):
    """The example loan, 500 times over."""
    return example(
        **{"pool": {"loans": 500, "funding_rate": 0.055}, "security": security} | changes
    )


def as_swap(bond, **more):
    terms = {name: value for name, value in bond.items() if name != "face"}
    return {**terms, "kind": bond["kind"].replace("bond", "swap"), **more}


def column(rows, name):
    return [getattr(row, name).value for row in rows]
