"""Putting a finished result in the place of the last one, without losing anything of the user's.

All files are first written to a hidden folder inside the output folder. Only then do they replace the
old ones, each in one step. A file that we did not write, or that has changed since, is first copied aside.
"""

import hashlib
import json
import os
import shutil
import sqlite3
import tempfile
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import closing, contextmanager, suppress
from pathlib import Path

import psutil

from geohydro.core.errors import OutputError, list_some, warn
from geohydro.core.kernels import in_parallel
from geohydro.writing.geopackage import carry_over_layers

MANIFEST = ".geohydro-files.json"
STAGING = ".geohydro-staging-"
_SQLITE = b"SQLite format 3\0"
_SQLITE_HEADER_BYTES = 100  # merely opening a database may change these


def check_writable(folder: Path) -> None:
    nearest = next(path for path in (folder.absolute(), *folder.absolute().parents) if path.exists())
    if not nearest.is_dir() or not os.access(nearest, os.W_OK):
        raise OutputError(
            f"{folder} cannot be written to, as {nearest} is not a folder that you may change. Choose another."
        )


def file_hash(path: Path, skip_bytes: int = 0) -> str:
    with path.open("rb") as file:
        file.seek(skip_bytes)
        return hashlib.file_digest(file, "sha256").hexdigest()


class Staging:
    """The new result, before it replaces the old."""

    def __init__(self, folder: Path, root: Path, inputs: Iterable[Path]) -> None:
        self._folder, self._root = folder, root
        self._known: dict[str, str] = {}  # the fingerprints of our files, as we left them
        self._inputs = {path.resolve() for path in inputs}
        self._found: dict[str, str] = {}  # the fingerprints of the files that are there now

    def path(self, name: str) -> Path:
        file = self._root / "new" / name
        file.parent.mkdir(parents=True, exist_ok=True)
        return file

    def protect_users_work(self, still_to_write: Iterable[str]) -> None:
        """Carry added layers over, and keep a copy of anything else that the new result would destroy."""
        self._known = _read_manifest(self._folder)  # only now, as another run may have ended meanwhile
        names = [
            name
            for name in dict.fromkeys([*self._names(), *still_to_write, *self._outdated()])
            if (self._folder / name).is_file()
        ]
        hashes = in_parallel(_fingerprint, [self._folder / name for name in names])
        self._found = dict(zip(names, hashes, strict=True))
        changed = [name for name in names if self._found[name] != self._known.get(name)]
        carried = []
        for name in names:
            if _is_database(self._folder / name) and self.path(name).exists() and _opens(self._folder / name):
                try:
                    carried += carry_over_layers(self._folder / name, self.path(name))
                except sqlite3.Error:  # not a GeoPackage as we know them: the copy must do
                    changed = list(dict.fromkeys([*changed, name]))
        if not changed:
            return
        (self._folder / "previous").mkdir(exist_ok=True)
        archive = Path(tempfile.mkdtemp(prefix=time.strftime("%Y-%m-%d_%H%M%S_"), dir=self._folder / "previous"))
        archive.chmod(archive.parent.stat().st_mode)
        for name in changed:
            (archive / name).parent.mkdir(parents=True, exist_ok=True)
            for side in ("", "-wal"):
                with suppress(FileNotFoundError):
                    shutil.copy2(f"{self._folder / name}{side}", f"{archive / name}{side}")
        warn(
            f"{list_some(changed)} held changes that geohydro had not made, so a copy was kept in"
            f" previous/{archive.name}."
            + (f" Your layers {list_some(carried)} are in the new GeoPackage too." if carried else "")
        )

    def publish(self) -> None:
        names = self._names()
        manifest = dict(zip(names, in_parallel(_fingerprint, map(self.path, names)), strict=True))
        outdated = self._outdated()
        still_ours = {name: known for name, known in self._known.items() if name not in outdated}
        self.path(MANIFEST).write_text(json.dumps(still_ours | manifest, indent=1), encoding="utf-8")
        # A database cannot be swapped under a program that has it open: its side files would then corrupt
        # the new one. SQLite rewrites it in one transaction instead; last, as that cannot be undone.
        databases = [name for name in names if _is_database(self._folder / name) and _opens(self._folder / name)]
        for name in databases:
            with (
                _database_errors(self._folder / name),
                closing(sqlite3.connect(self._folder / name, timeout=2)) as database,
            ):
                database.execute("BEGIN EXCLUSIVE")
                database.rollback()
        # A file that would not change is left as it is: on Windows, a raster that QGIS shows cannot be replaced.
        swapped = [name for name in names if name not in databases and manifest[name] != self._found.get(name)]
        with self._undone_on_failure() as replace:
            for name in [*swapped, MANIFEST]:
                replace(name)
            for name in databases:
                _rewrite_database(self.path(name), self._folder / name)
        side_files = {f"{name}.{side}" for name in swapped for side in ("aux.xml", "ovr")}
        for name in {*outdated, *side_files} - set(names):
            with suppress(OSError):
                (self._folder / name).unlink()

    def _outdated(self) -> list[str]:
        """What an earlier study wrote would be taken for this one's. But this one's own inputs must stay."""
        paths = {name: (self._folder / name).resolve() for name in self._known}
        return [name for name, path in paths.items() if self._inputs.isdisjoint([path, *path.parents])]

    def _names(self) -> list[str]:
        new = self._root / "new"
        return sorted(path.relative_to(new).as_posix() for path in new.rglob("*") if path.is_file())

    @contextmanager
    def _undone_on_failure(self) -> Iterator[Callable[[str], None]]:
        replaced: list[tuple[Path, Path]] = []

        def replace(name: str) -> None:
            target, spare = self._folder / name, self._root / f"old-{len(replaced)}"
            target.parent.mkdir(parents=True, exist_ok=True)
            if target.is_file():
                try:
                    os.link(target, spare)
                except OSError:  # a file system without links
                    shutil.copy2(target, spare)
            self.path(name).replace(target)
            replaced.append((target, spare))

        try:
            yield replace
        except BaseException:
            for target, spare in replaced:
                spare.replace(target) if spare.exists() else target.unlink()
            raise


@contextmanager
def staging(folder: Path, inputs: Iterable[Path]) -> Iterator[Staging]:
    """`inputs` are files and folders that are not to be removed, even if an earlier study wrote them."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        for leftover in folder.glob(f"{STAGING}*"):
            owner = leftover.name.removeprefix(STAGING).split("-")[0]
            if owner.isdigit() and not psutil.pid_exists(int(owner)):
                shutil.rmtree(leftover, ignore_errors=True)
        with tempfile.TemporaryDirectory(
            prefix=f"{STAGING}{os.getpid()}-", dir=folder, ignore_cleanup_errors=True
        ) as root:
            yield Staging(folder, Path(root), inputs)
    except OSError as error:
        raise OutputError(
            f"{error.filename2 or error.filename or folder} could not be written ({error.strerror or error}). Close it"
            " in QGIS or Excel, or free some space, and run again. Any earlier result is unchanged."
        ) from None


def _read_manifest(folder: Path) -> dict[str, str]:
    try:
        listed = dict(json.loads((folder / MANIFEST).read_text(encoding="utf-8")))
    except (OSError, ValueError, TypeError):
        return {}
    return {name: value for name, value in listed.items() if (folder / name).resolve().is_relative_to(folder.resolve())}


def _is_database(path: Path) -> bool:
    if path.suffix != ".gpkg" or not path.is_file():
        return False
    with path.open("rb") as file:
        return file.read(len(_SQLITE)) == _SQLITE


def _opens(path: Path) -> bool:
    """False for a damaged database, which is simply replaced."""
    try:
        with _database_errors(path), closing(sqlite3.connect(path, timeout=2)) as database:
            database.execute("SELECT count(*) FROM sqlite_master")
    except sqlite3.DatabaseError:
        return False
    return True


def _fingerprint(path: Path) -> str:
    if not _is_database(path):
        return file_hash(path)
    log = Path(f"{path}-wal")
    return "has edits in its log" if log.exists() and log.stat().st_size else file_hash(path, _SQLITE_HEADER_BYTES)


@contextmanager
def _database_errors(path: Path) -> Iterator[None]:
    try:
        yield
    except sqlite3.OperationalError as error:
        raise OutputError(
            f"{path} cannot be replaced ({error}). Close it in QGIS and run again. The earlier result is unchanged."
        ) from None


def _rewrite_database(source: Path, target: Path) -> None:
    def stop_if_locked(status: int, remaining: int, total: int) -> None:
        if status in (sqlite3.SQLITE_BUSY, sqlite3.SQLITE_LOCKED):  # or the copy would wait for ever
            raise sqlite3.OperationalError("database is locked")

    with (
        _database_errors(target),
        closing(sqlite3.connect(source)) as new,
        closing(sqlite3.connect(target, timeout=2)) as old,
    ):
        new.backup(old, progress=stop_if_locked)
        if old.execute("PRAGMA wal_checkpoint(TRUNCATE)").fetchone()[0]:
            warn(f"{target.name} is being read by another program. Close that before you copy the file.")
