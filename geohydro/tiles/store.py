"""Running one step over many tiles, and keeping its work on disk for their neighbours and for a run that resumes.

A job's files appear whole or not at all, and then a receipt with their checksums and its result. Jobs
give the same files every time, so one that is repeated after a worker's death does no harm.
"""

import hashlib
import mmap
import pickle
import shutil
import uuid
import zlib
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
from numpy.typing import DTypeLike

from geohydro.core.errors import OutputError, collect_warnings, warn
from geohydro.core.types import Array, Progress, Spread
from geohydro.core.versions import VERSION
from geohydro.terrain.windows import Window, overlap, relative_to, window_shape
from geohydro.tiles.layout import Tile, Tiling

Result = TypeVar("Result")


@dataclass(frozen=True)
class TiledArray:
    """A raster kept as one uncompressed file for each tile."""

    folder: Path
    tiling: Tiling
    dtype: np.dtype[Any]
    convert: Callable[[Array], Array] | None = None  # applied to all that is read

    def __getitem__(self, window: Window) -> Array:
        values = np.empty(window_shape(window), self.dtype)
        for tile in self.tiling.tiles(window):
            if (shared := overlap(window, tile.own)) is None:
                continue
            with _scratch_errors(self.folder), (self.folder / tile.name).open("rb") as file:
                mapped = mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ)
            stored = np.frombuffer(mapped, self.dtype).reshape(window_shape(tile.own))
            values[relative_to(shared, window)] = stored[relative_to(shared, tile.own)]
        return values if self.convert is None else self.convert(values)


@dataclass
class Outputs:
    """Through this a job writes its files."""

    checksums: dict[Path, int] = field(default_factory=dict)

    def save(self, array: TiledArray, tile: Tile, values: Array) -> None:
        data = np.ascontiguousarray(values, array.dtype).data
        with _whole_or_not_at_all(array.folder / tile.name) as draft:
            draft.write_bytes(data)
        self.checksums[array.folder / tile.name] = zlib.crc32(data)

    def write(self, path: Path, writer: Callable[[Path], None]) -> None:
        with _whole_or_not_at_all(path) as draft:
            writer(draft)
            self.checksums[path] = _checksum(draft)


@dataclass(frozen=True)
class Store:
    folder: Path

    @classmethod
    def open(cls, scratch: Path, *inputs: object) -> "Store":
        """The store for work that depends on just these inputs. Work on any others is removed."""
        folder = scratch / fingerprint(VERSION, str(scratch), *inputs)
        with _scratch_errors(scratch):
            folder.mkdir(parents=True, exist_ok=True)
            for other in set(scratch.iterdir()) - {folder}:
                shutil.rmtree(other, ignore_errors=True)
        return cls(folder)

    def room_bytes(self) -> int:
        """What the store may grow to."""
        return shutil.disk_usage(self.folder).free + sum(file.stat().st_size for file in self.folder.glob("*/[!.]*"))

    def once(self, name: str, job: Callable[[Outputs], Result]) -> Result:
        """Run the job, unless it has been run under this name and its files are intact. Gives its warnings
        either way."""
        if not self.folder.is_dir():
            raise OutputError(
                f"A worker cannot see {self.folder.parent}. Put the DEM and the output folder on a file system "
                "that all workers share under the same paths, and let only one run at a time use that folder."
            )
        receipt = self.folder / "receipts" / name
        kept = _intact_receipt(receipt)
        if kept is None:
            outputs = Outputs()
            with collect_warnings() as texts:
                kept = job(outputs), texts
            with _whole_or_not_at_all(receipt) as draft:
                body = pickle.dumps((kept, outputs.checksums))
                draft.write_bytes(hashlib.sha256(body).digest() + body)
        result: Result = kept[0]
        for text in kept[1]:
            warn(text)
        return result


def fingerprint(*inputs: object) -> str:
    """A name for values that `repr` shows in full, and for arrays."""
    digest = hashlib.sha256()
    for value in inputs:
        if isinstance(value, np.ndarray):
            digest.update(np.ascontiguousarray(value).data)
            value = value.shape, value.dtype.str
        digest.update(f"{value!r}\n".encode())
    return digest.hexdigest()[:24]


def _intact_receipt(path: Path) -> tuple[Any, list[str]] | None:
    # Nothing is flushed to disk as it is written, so a power cut may leave files with holes.
    with suppress(OSError):
        content = path.read_bytes()
        if content[:32] == hashlib.sha256(content[32:]).digest():
            (result, texts), checksums = pickle.loads(content[32:])
            if all(_checksum(file) == checksum for file, checksum in checksums.items()):
                return result, texts
    return None


def _checksum(path: Path) -> int:
    checksum = 0
    with path.open("rb") as file:
        while chunk := file.read(1 << 22):
            checksum = zlib.crc32(chunk, checksum)
    return checksum


@contextmanager
def _whole_or_not_at_all(path: Path) -> Iterator[Path]:
    draft = path.with_name(f".{uuid.uuid4().hex}")
    with _scratch_errors(path.parent):
        path.parent.mkdir(exist_ok=True)
        try:
            yield draft
            draft.replace(path)
        finally:
            draft.unlink(missing_ok=True)


@contextmanager
def _scratch_errors(folder: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise OutputError(
            f"The working files in {folder} could not be used ({error.strerror or error}). "
            "Free some space or mend the access to that folder, and run again to resume."
        ) from None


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
