"""What a map of the land sets in a basin's model.

A value that is given beats the map. A calibrated curve number sets the basin's mean, and the map then tells how the
cells differ from one another.
"""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from geohydro.core.errors import warn
from geohydro.results.basins import LandCover
from geohydro.runoff.layout import MappedLand
from geohydro.runoff.loss_methods.curve_number import CurveNumberLosses
from geohydro.runoff.losses import retention_factor, with_retention
from geohydro.runoff.model_setup import ModelSetup
from geohydro.settings.checking import validate
from geohydro.settings.origins import Origin, flattened
from geohydro.settings.runoff import RunoffSettings

_SAME_MAP = 0.05  # in the mean curve number


def with_mapped_keys(options: RunoffSettings, cover: LandCover) -> RunoffSettings:
    """The settings, with the map's values wherever they have none. Saved parameters then hold those too."""
    mapped, written = _mapped_keys(cover), options.written_keys()
    calibrated = options.calibrated_on is not None and "curve_number" in written
    if options.losses != CurveNumberLosses.name:
        mapped.pop("curve_number")
        warn(f'With losses = "{options.losses}", the curve numbers of the land cover do not set the losses.')
    elif written.get("curve_number", mapped["curve_number"]) != mapped["curve_number"] and not calibrated:
        warn(
            "The curve_number of the runoff parameters takes the place of those of the land cover, whose mean is"
            f" {cover.curve_number:.3g}. Remove it to use the map."
        )
    return validate(RunoffSettings, mapped | written, Path(), "The land cover")


def on_mapped_land(
    setup: ModelSetup, options: RunoffSettings, origins: dict[str, Origin], cover: LandCover
) -> tuple[ModelSetup, dict[str, Origin]]:
    """The setup and the origins of its parameters, with what the map sets."""
    cells = cover.land.cells
    mapped, written = _mapped_keys(cover), options.written_keys()
    from_the_map = {name: value for name, value in mapped.items() if written.get(name) == value}
    origins = origins | dict.fromkeys(flattened(from_the_map), "mapped")

    land = MappedLand()
    if "curve_number" in from_the_map:
        land = MappedLand(cover.land.of_nodes("curve_number"))
    elif isinstance(setup.losses, CurveNumberLosses) and origins.get("curve_number") == "calibrated":
        own = cells["curve_number"].to_numpy()
        factor = options.calibrated_on and options.calibrated_on.retention_factor
        factor = factor or retention_factor(own, setup.layout.shares, float(setup.losses.curve_number))
        setup = replace(setup, losses=replace(setup.losses, curve_number=with_retention(own, factor)))
        land = MappedLand(cover.land.of_nodes("curve_number"), factor)

    if "overland_roughness" in from_the_map:
        by_cell = cells["overland_roughness"].to_numpy() / cover.overland_roughness
        setup = replace(setup, layout=replace(setup.layout, roughness_ratios=by_cell))
        land = replace(land, roughness_ratios=cover.land.of_nodes("overland_roughness") / cover.overland_roughness)
    return replace(setup, land=land), origins


def warn_of_another_map(what: str, mapped_curve_number: float | None, cover: LandCover | None) -> None:
    """`what` was calibrated on a land cover with that mean curve number, or on none."""
    if cover is None:
        if mapped_curve_number is not None:
            warn(f"{what} were calibrated with a land cover, and there is none here. Add the same [cover] again.")
    elif mapped_curve_number is None:
        warn(
            f"{what} were calibrated with no land cover. They were taken to describe the land of this map, so it only"
            " tells how the cells differ."
        )
    elif abs(cover.curve_number - mapped_curve_number) > _SAME_MAP:
        warn(
            f"{what} were calibrated on land whose mapped curve number is {mapped_curve_number:.1f}, and this map has"
            f" {cover.curve_number:.1f}. The losses follow that change, and the calibrated routing stays as it is."
        )


def _mapped_keys(cover: LandCover) -> dict[str, Any]:
    cells = cover.land.cells
    keys: dict[str, Any] = {"curve_number": dict(zip(cells["cell_id"], cells["curve_number"].tolist(), strict=True))}
    if not np.isnan(cover.overland_roughness):
        keys["overland_roughness"] = cover.overland_roughness
    return keys
