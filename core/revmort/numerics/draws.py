"""The random numbers of one block of paths.

Numbers belong to a seed, a block and a named stream, never to a thread or a worker. Asking twice
for a stream gives the same numbers, which is how two lives share one mortality trend. Asking for
more steps extends each path without changing its beginning.
"""

import zlib
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Literal

import numpy as np

from revmort.base.arrays import Floats, Singles, aligned
from revmort.numerics import generator, stratified


@dataclass(frozen=True)
class Past:
    """The first months of one of another block's paths, which every path is to begin with."""

    draws: "Draws"
    path: int
    months: int
    kept: dict[str, Singles] = field(default_factory=dict, compare=False, repr=False)
    """Its draws so far, by stream."""


@dataclass(frozen=True)
class TrendNews:
    """What is known of the mortality trend's shocks in its first years."""

    years: float
    sums: Mapping[str, float]
    """By stream, as standard normals."""
    real_world: bool = True
    """Whether those years are without any market price of risk."""


@dataclass(frozen=True)
class Draws:
    seed: int
    paths: int
    batch: int = 0
    """Batches are independent of each other. The paths within one are not."""
    first: int = 0
    """The place of this block's first path in its batch."""
    importance: stratified.ImportanceSampling | None = None
    past: Past | None = None
    """For a market, whose steps are months."""
    news: TrendNews | None = None

    def normals(self, stream: str, steps: int) -> Singles:
        """Independent standard normals, steps by paths."""
        return self._filled(generator.fill_normals, stream, steps)

    def uniforms(self, stream: str, steps: int) -> Singles:
        """Independent uniforms strictly between 0 and 1, steps by paths."""
        return self._filled(generator.fill_uniforms, stream, steps)

    def shocks(self, factor: Literal["house", "rates"], months: int) -> Singles:
        """Like `normals` along any one path, with the paths' long-run sums spread evenly."""
        if self.past:
            return self._after_past(f"{factor} shocks", lambda x, n: x.shocks(factor, n), months)
        shocks = self.normals(factor, -(-months // stratified.SPAN) * stratified.SPAN)
        stratified.impose_sums(shocks, self.spread(stratified.COORDINATES[factor]))
        return shocks[:months]

    def spread_normal(self, purpose: Literal["own risk", "exit"]) -> Floats:
        """One standard normal for each path, spread evenly together with the shocks."""
        return self.spread(stratified.COORDINATES[purpose])[0]

    def spread(self, coordinates: slice) -> Floats:
        return stratified.normals(
            (self.seed, self.batch), coordinates, self.first, self.paths, self.importance
        )

    def weights(self) -> Floats:
        """What each path counts for: 1, unless paths are aimed at a tail."""
        if self.importance is None:
            return np.ones(self.paths)
        return self.importance.weights(
            stratified.points((self.seed, self.batch), slice(1), self.first, self.paths)[0]
        )

    def numpy(self, stream: str) -> np.random.Generator:
        """A numpy generator, for the occasional draw from another distribution."""
        return np.random.default_rng(self._entropy(stream))

    def _after_past(
        self, stream: str, draw: Callable[["Draws", int], Singles], steps: int
    ) -> Singles:
        assert self.past
        past, out = self.past, aligned((steps, self.paths), np.float32)
        if stream not in past.kept:
            past.kept[stream] = draw(past.draws, past.months)[:, [past.path]]
        out[: past.months] = past.kept[stream]
        out[past.months :] = draw(replace(self, past=None), steps - past.months)
        return out

    def _entropy(self, stream: str) -> np.random.SeedSequence:
        key = (_number(stream), self.batch, self.first)
        return np.random.SeedSequence(self.seed, spawn_key=key)

    def _filled(
        self, fill: Callable[[generator.Words, Singles], None], stream: str, steps: int
    ) -> Singles:
        if self.past:
            return self._after_past(stream, lambda x, n: x._filled(fill, stream, n), steps)
        seeds = np.random.PCG64(self._entropy(stream)).random_raw((self.paths, 3))
        out = aligned((steps + steps % 2, self.paths), np.float32)
        fill(generator.seeded(seeds), out)
        return out[:steps]


def _number(stream: str) -> int:
    return zlib.crc32(stream.encode())
