"""Running one step over many tiles."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import TypeVar

import numpy as np
from numpy.typing import DTypeLike

from geohydro.core.types import Progress, Spread
from geohydro.tiles.layout import Tile, Tiling
from geohydro.tiles.store import Outputs, Store, TiledArray

Result = TypeVar("Result")
TileJob = Callable[[Tile, Outputs], Result]


@dataclass(frozen=True)
class PassRunner:
    tiling: Tiling
    store: Store
    spread: Spread
    progress: Progress

    def array(self, name: str, dtype: DTypeLike) -> TiledArray:
        return TiledArray(self.store.folder / name, self.tiling, np.dtype(dtype))

    def run(
        self, title: str, job_for: Callable[[Tile], TileJob[Result]], tiles: Sequence[Tile] | None = None
    ) -> dict[Tile, Result]:
        """Do each tile's job, by default for all tiles. The title is shown, and names the pass in the store."""
        return dict(self.stream(title, job_for, tiles))

    def stream(
        self, title: str, job_for: Callable[[Tile], TileJob[Result]], tiles: Sequence[Tile] | None = None
    ) -> Iterator[tuple[Tile, Result]]:
        """As `run`, for results that need not all be held at once."""
        tiles = self.tiling.tiles() if tiles is None else tiles
        name = title.lower().replace(" ", "-")
        self.progress(title, 0)
        jobs = [partial(self.store.once, f"{name}-{tile.name}", partial(job_for(tile), tile)) for tile in tiles]
        for done, (tile, result) in enumerate(zip(tiles, self.spread(jobs), strict=True), 1):
            self.progress(title, done / len(tiles))
            yield tile, result
