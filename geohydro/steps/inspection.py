"""Showing how a file is understood, before any study rests on it."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import pandas as pd

from geohydro.core.errors import InputError, collect_warnings
from geohydro.core.types import FilePath
from geohydro.presenting.accounts import account_text
from geohydro.reading.accounts import Account, collect_accounts
from geohydro.reading.any_file import read_any_file
from geohydro.settings.arguments import InspectionSettings, checked


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Inspection:
    """What was understood of a file. Print it to read it.

    Attributes:
        read_as: What the file was taken for, such as "a record of rain" or "a DEM".
        facts: A text for each thing that was found, such as its "Layout", "Unit" or "Coordinate system".
        series: For a record or a list of peaks, a row of text for each series: its step, span, gaps and total.
            Otherwise None.
        section: The section of a study file that takes such a file, or None if that is not known.
        keys: The keys of that section which pin this reading down.
        warnings: The doubts that the reading raised.
        problem: The error that stopped the reading, with its remedy; or None. `facts` then holds what was
            understood up to there.
    """

    read_as: str
    facts: Mapping[str, str]
    series: pd.DataFrame | None
    section: str | None
    keys: Mapping[str, Any]
    warnings: tuple[str, ...]
    problem: str | None
    _text: str = field(default="")

    def __repr__(self) -> str:
        return self._text


def inspect_file(path: FilePath, **settings: Any) -> Inspection:
    """Show how a table, a raster or a vector file is understood, and the study keys that pin that reading down.

    The file is read as a study reads it. For a record you see its layout, the columns that were used and left out, its
    unit, step, time zone, span, gaps and totals. For a DEM you see its coordinate system, heights and nodata.

    Args:
        path: The file. A DEM may also be a zip, a folder of tiles, or a pattern such as "tiles/*.tif".
        settings: For a table, the arguments of `read_series`, such as `quantity` or `header_row`. For a DEM, `crs`,
            `height_unit` or `nodata`. For places, `crs`. For a grid of rain, `quantity="rain"` and the keys of
            `cell_rain` that describe a grid.

    Returns:
        The `Inspection`. Its warnings are not raised as Python warnings.

    Example:
        >>> import geohydro
        >>> found = geohydro.inspect_file("data/jacksboro/rain_synthetic.csv", quantity="rain")
        >>> found.section, found.keys["unit"], found.series["Step"][0]
        ('rainfall', 'mm', '30 min')
    """
    file = Path(path)
    keys = checked(InspectionSettings, settings).as_written()
    problem = None
    with collect_warnings() as doubts, collect_accounts() as accounts:
        try:
            read_any_file(file, keys)
        except InputError as error:
            if not accounts:
                raise
            problem = str(error)
    account: Account = replace(accounts[-1], path=file)
    return Inspection(
        read_as=account.role,
        facts=account.facts,
        series=account.series,
        section=account.section,
        keys=account.keys,
        warnings=tuple(doubts),
        problem=problem,
        _text=account_text(account, doubts),
    )
