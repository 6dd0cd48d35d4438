"""What the results of all steps share."""

from __future__ import annotations

from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar

import geopandas as gpd
import pandas as pd

from geohydro import results
from geohydro.core.errors import InputError
from geohydro.core.types import FilePath, Units
from geohydro.reading.accounts import Account
from geohydro.settings.base import Section

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Result:
    """What a step returns. It is frozen, shows itself in a notebook, plots itself and saves itself.

    Every frame that a result gives is a copy, so you may change it freely.

    Attributes:
        settings: The step's settings, with their defaults filled in. Each key is an attribute.
        warnings: The doubts that the step raised. They also go into the report.
        inputs: The SHA-256 of each file that the step read, by its path.
    """

    section: ClassVar[str]  # its section in a study file

    settings: Section = field(default_factory=Section)
    warnings: tuple[str, ...] = ()
    inputs: dict[Path, str] = field(default_factory=dict)
    accounts: tuple[Account, ...] = ()  # of how those files were understood

    def __getattribute__(self, name: str) -> Any:
        # A frozen dataclass guards only its attributes. Copies guard what is inside them from later steps and users.
        value = super().__getattribute__(name)
        return value if name.startswith("__") else _own_copy(value)

    def output(self) -> Any:
        """The `Output`: what the result adds to a folder and to its report."""
        return results.load_display().output_of(self)

    @property
    def tables(self) -> dict[str, pd.DataFrame]:
        """Every table that the result saves, under the name of its CSV file. A column's name ends in its unit."""
        output = self.output()
        return dict(_own_copy({**output.tables, **output.csv_tables}))

    @property
    def layers(self) -> dict[str, gpd.GeoDataFrame]:
        """Every layer that the result saves, under its name in the GeoPackage."""
        return {name: layer.frame for name, layer in self.output().layers.items()}

    @property
    def summary(self) -> dict[str, Any]:
        """The result's headline figures, as they stand in summary.json."""
        return dict(self.output().plain_summary())

    def plot(self) -> Axes:
        """Draw the result's main figure with matplotlib.

        Returns:
            The figure's first axes, to draw more on. A map's axes are in the coordinates of its layers. Save the
            figure with `axes.figure.savefig`, or show it with `matplotlib.pyplot.show`.
        """
        axes: Axes = self.output().figure.plot()
        return axes

    def save(
        self,
        folder: FilePath,
        *,
        title: str | None = None,
        note: str | None = None,
        units: Units = "si",
        report: bool = True,
    ) -> dict[str, Any]:
        """Write this result, and those that it was computed from, as `geohydro.save` does.

        Args:
            folder: The folder for the report, the GeoPackage, the rasters and the tables.
            title: The title of the report and of the QGIS project.
            note: A text for the top of the report.
            units: "us" for a report in US customary units, and for columns in those units beside the SI ones.
            report: Whether to make the report and its figures.

        Returns:
            What summary.json holds.
        """
        save = results.load_save()
        return save([self], folder, title=title, note=note, units=units, report=report)

    def sources(self) -> list[Result]:
        """The results that this one holds."""
        return [value for value in vars(self).values() if isinstance(value, Result)]

    def same_as(self, other: Result) -> bool:
        """Whether both came from the same step, settings, files and earlier results, and so hold the same numbers."""
        if self is other:
            return True
        if type(self) is not type(other) or (self.settings, self.inputs) != (other.settings, other.inputs):
            return False
        ours, theirs = self.sources(), other.sources()
        return len(ours) == len(theirs) and all(map(Result.same_as, ours, theirs))

    def __repr__(self) -> str:
        return str(results.load_display().one_line(self))

    def _repr_html_(self) -> str:
        return str(results.load_display().notebook_html(self))


def _own_copy(value: Any) -> Any:
    if isinstance(value, pd.DataFrame | pd.Series):
        # From version 3, pandas copies the numbers themselves only when they are changed.
        return value.copy(deep=pd.__version__.startswith("2."))
    return {key: _own_copy(inner) for key, inner in value.items()} if type(value) is dict else value


def require_result(value: object, kind: Any, argument: str, makers: str) -> None:
    """Refuse an argument that is not what one of those steps returns."""
    if not isinstance(value, kind):
        raise InputError(f"{argument} must be the result of {makers}, not a {type(value).__name__}.")


def require_same(ours: Result | None, theirs: Result | None, what: str) -> None:
    """Refuse results that do not belong together. `what` is a sentence that says which they are."""
    if ours is None or theirs is None or not ours.same_as(theirs):
        raise InputError(f"{what} Compute them again, each from the result of the step before.")
