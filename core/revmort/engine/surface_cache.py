"""Keeps surfaces for reuse: the last few in memory, and all of them in the caller's store."""

import hashlib
import threading
from collections import OrderedDict

from revmort.base.results import ENGINE_VERSION
from revmort.base.tasks import Monitor
from revmort.engine.dispersion import rounded_horizon
from revmort.engine.market import Market
from revmort.engine.surface import Surface, build_surface
from revmort.engine.surface_kernels import PutTable
from revmort.engine.surface_store import SurfaceStore
from revmort.numerics.batches import Sample
from revmort.numerics.packing import pack, unpack

_MOST_KEPT = 8  # Each is about 35 MB.

_kept: OrderedDict[tuple[str, str], Surface] = OrderedDict()
_lock = threading.Lock()


def kept_surface(
    market: Market, months: int, sample: Sample, surfaces: SurfaceStore
) -> Surface | None:
    key = _key(market, months, sample)
    surface = _kept.get((surfaces.owner, key))
    if surface is None and (content := surfaces.get(key)):
        arrays = unpack(content)
        table = PutTable(*(arrays.pop(name) for name in PutTable._fields))
        share = float(arrays.pop("guarded_share"))
        rates = market.forward_rates(rounded_horizon(months))
        random = market.assumptions.rates.stochastic
        surface = Surface(table, **arrays, guarded_share=share, rates=rates, random_rates=random)
    return surface and _keep((surfaces.owner, key), surface)


def surface_for(
    market: Market, months: int, sample: Sample, surfaces: SurfaceStore, monitor: Monitor
) -> Surface:
    if surface := kept_surface(market, months, sample, surfaces):
        return surface
    key, built = (
        _key(market, months, sample),
        build_surface(market, rounded_horizon(months), sample, monitor),
    )
    rest = {name: getattr(built, name) for name in ("chances", "houses", "means", "guarded_share")}
    surfaces.put(key, lambda: pack({**built.table._asdict(), **rest}))
    return _keep((surfaces.owner, key), built)


def _key(market: Market, months: int, sample: Sample) -> str:
    what = f"{ENGINE_VERSION} {rounded_horizon(months)} {sample} {market.key}"
    return hashlib.sha256(what.encode()).hexdigest()


def _keep(key: tuple[str, str], surface: Surface) -> Surface:
    with _lock:
        _kept[key] = surface
        _kept.move_to_end(key)
        while len(_kept) > _MOST_KEPT:
            _kept.popitem(last=False)
    return surface
