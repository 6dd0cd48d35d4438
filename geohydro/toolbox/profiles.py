"""Finding the folders in which QGIS keeps a user's plugins and settings."""

import configparser
import os
import re
import sys
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from geohydro.core.errors import InputError, list_some

_APPLICATIONS = ("QGIS3", "QGIS4")  # each has profiles of its own
_USUAL_NAME = "default"


@dataclass(frozen=True)
class Profile:
    folder: Path
    applications: tuple[str, ...]  # those that may open it

    def settings_files(self) -> list[Path]:
        """Those that exist. If there is none yet, those that QGIS will look for."""
        maker = "qgis.org" if sys.platform == "darwin" else "QGIS"
        files = [self.folder / maker / f"{application}.ini" for application in self.applications]
        return [file for file in files if file.exists()] or files


def find_profiles(wanted: str | None) -> list[Profile]:
    """The profile with that name or folder. By default, those that each installed QGIS may start with."""
    if wanted is not None and Path(wanted).name != wanted:
        if not Path(wanted).is_dir():
            raise InputError(
                f"{wanted} is not a folder. To see the right one, choose Settings > User Profiles > Open Active Profile"
                " Folder in QGIS."
            )
        return [Profile(Path(wanted).absolute(), _APPLICATIONS)]
    homes = _homes()
    # Before QGIS has been started for the first time, nothing shows which version it is.
    used = {home: applications for home, applications in homes.items() if home.is_dir()} or homes
    if wanted is None:
        return [Profile(home / name, used[home]) for home in used for name in _starting_names(home)]
    found = [Profile(home / wanted, used[home]) for home in used if (home / wanted).is_dir()]
    if not found:
        names = sorted({folder.name for home in used for folder in home.glob("*") if folder.is_dir()})
        raise InputError(
            f"QGIS has no profile named {wanted!r}. It has {list_some(names) or 'none yet'}. Give one of those, or the"
            " whole path of a profile's folder."
        )
    return found


def _homes() -> dict[Path, tuple[str, ...]]:
    """Each folder that holds profiles, with the applications that use it."""
    if custom := os.environ.get("QGIS_CUSTOM_CONFIG_PATH"):
        return {Path(custom) / "profiles": _APPLICATIONS}
    if sys.platform == "win32":
        data = Path(os.environ.get("APPDATA") or Path.home() / "AppData" / "Roaming")
    elif sys.platform == "darwin":
        data = Path.home() / "Library" / "Application Support"
    else:
        data = Path(os.environ.get("XDG_DATA_HOME") or Path.home() / ".local" / "share")
    return {data / "QGIS" / application / "profiles": (application,) for application in _APPLICATIONS}


def _starting_names(home: Path) -> list[str]:
    """The default profile, and the one that was last open. Which of them QGIS takes depends on its version."""
    listing = configparser.ConfigParser(interpolation=None, strict=False)
    with suppress(configparser.Error, UnicodeError):
        listing.read(home / "profiles.ini", encoding="utf-8")
    names = (_unescaped(listing.get("core", key, fallback=_USUAL_NAME)) for key in ("defaultProfile", "lastProfile"))
    return [name for name in dict.fromkeys(names) if name and (home / name).is_dir()] or [_USUAL_NAME]


def _unescaped(value: str) -> str:
    r"""Qt 5 writes letters beyond ASCII as \x4e94."""
    return re.sub(r"\\x([0-9a-fA-F]{1,4})", lambda match: chr(int(match[1], 16)), value.strip('"'))
