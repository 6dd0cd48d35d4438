"""The unit sedimentgraph, and the load of a record of rain."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from geohydro.core.errors import InputError, warn
from geohydro.core.types import Array, Progress, no_progress
from geohydro.presenting.output import Output
from geohydro.presenting.sediment import sediment_output
from geohydro.reading.clocked import read_one_series
from geohydro.reading.toml import read_saved_section
from geohydro.sediment import Gius
from geohydro.sediment.gius import erosion_from_excess
from geohydro.sediment.graphs import sediment_graph, unit_graphs, with_tonnes
from geohydro.sediment.validation import SedimentValidation
from geohydro.settings.arguments import checked
from geohydro.settings.checking import validate
from geohydro.settings.origins import Origin
from geohydro.settings.sediment import SedimentSettings
from geohydro.steps.calibration import Calibration, calibration_behind
from geohydro.steps.flow import ObservedFlow
from geohydro.steps.inputs import TableSource
from geohydro.steps.model import BasinModel, ModelSource, model_of
from geohydro.steps.rain import CellRain, require_rain_on
from geohydro.steps.result import Result
from geohydro.steps.sediment_samples import calibrate_on_samples
from geohydro.steps.step import step
from geohydro.steps.storms import Storms, storms_with

_SPEED_KEYS = ("a_overland", "a_channel")
_ORDER_KEYS = (*_SPEED_KEYS, "b_overland", "b_channel", "overland_delivery", "channel_delivery")
_EROSION_KEYS = ("erosion_kg_m2_s", "erosion_exponent")
_FITTED_KEYS = (*_EROSION_KEYS, *_SPEED_KEYS)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class SedimentGraphs(Result):
    """Sediment at the outlet, by the geomorphologic instantaneous unit sedimentgraph (GIUS).

    Attributes:
        model: The `BasinModel` whose KW-GIUH carries the sediment.
        gius: The `geohydro.sediment.Gius`, with calibrated parameters if there were samples.
        parameters: Its parameters, as keys of this step.
        origins: For each of those, whether it was "given", "calibrated" or "assumed".
        unit_graphs: The unit hydrograph and the unit sedimentgraph, per hour, at an excess of 10 mm/h.
        delivery: For each order, the sediment's travel times, and what is eroded, deposited and delivered.
        graph: By time: erosion in kg/m²/s, flow in m³/s, load in kg/s and concentration in g/L. None without rain.
    """

    section = "sediment"

    settings: SedimentSettings
    model: BasinModel
    gius: Gius
    parameters: dict[str, Any]
    origins: dict[str, Origin]
    unit_graphs: pd.DataFrame
    delivery: pd.DataFrame
    graph: pd.DataFrame | None
    calibration: Calibration | None
    rain: CellRain | None
    events: Storms | None
    validation: SedimentValidation | None
    eroded_t: float | None
    scale_is_calibrated: bool

    @property
    def scores(self) -> pd.DataFrame | None:
        """The CE of load and the error of yield, for GIUS and a rating curve on each storm. None without samples."""
        return None if self.validation is None else self.validation.scores.copy()

    def output(self) -> Output:
        return sediment_output(self)


@step(SedimentSettings)
def sediment_graphs(
    model: ModelSource,
    rain: CellRain | None = None,
    flow: TableSource | ObservedFlow | None = None,
    *,
    events: Storms | None = None,
    progress: Progress = no_progress,
    **settings: Any,
) -> SedimentGraphs:
    """Route eroded soil through the basin's network, and calibrate that on samples if there are any.

    Erosion is D = `erosion_kg_m2_s` × (excess / 10 mm/h) ^ `erosion_exponent`. With samples in `series`, it is fitted
    on the earlier storms, and validated beside a rating curve on the later ones. Without, the scale is assumed.

    Args:
        model: The result of `calibrate` or `basin_model`, or a bare basin. The basin needs stream orders.
        rain: The result of `cell_rain`. By default it is the calibration's. With none, only the unit graphs are made.
        flow: The observed flow, which samples need: a file, a series in m³/s, or the result of `observed_flow`.
        events: The result of `storms`, in place of `flow`. By default they are the calibration's.
        progress: A function that is called with the task in hand and the share of it that is done.

    Returns:
        The `SedimentGraphs`.

    Example:
        >>> import geohydro
        >>> basin = geohydro.watershed("data/jacksboro/dem.tif", outlet=(-84.1733, 36.5767))
        >>> sediment = geohydro.sediment_graphs(basin, overland_delivery=0.4)
        >>> round(sediment.summary["sediment"]["delivery_ratio"], 3)
        0.4
    """
    options, origins = _with_saved(checked(SedimentSettings, settings))
    calibration = calibration_behind(model, rain)
    model = model_of(model)
    if calibration is not None:
        rain = calibration.rain
        events = calibration.events if events is None and flow is None else events
    if rain is not None:
        require_rain_on(model.basin, rain)
    progress("Routing sediment", 0)
    if model.basin.geomorphology is None:
        raise InputError(
            "Sediment needs the basin's geomorphology. Give the basin its orders ([basin.orders] in a study file)."
        )
    gius = Gius(model.setup.kwgiuh(), options.erosion_kg_m2_s, **options.given(*_ORDER_KEYS))
    exponent = options.erosion_exponent
    erosion = _given_erosion(options, rain)

    validation = None
    if options.series is not None:
        if rain is None or (flow is None and events is None):
            raise InputError(
                "Sediment samples need rain and flow ([rainfall] and [flow] in a study file), to give their storms and"
                " loads. Add those, or remove series."
            )
        events = storms_with(rain, flow, events)
        if gauge := events.flow.inner_gauge:
            raise InputError(
                f"Sediment is fitted at the outlet, and the storms are those of the gauge {gauge} upstream. Calibrate"
                " at the outlet, or move the outlet to that gauge."
            )
        gius, exponent, validation = calibrate_on_samples(options, events, gius, erosion, progress)
        origins.update(dict.fromkeys(_FITTED_KEYS if erosion is None else _SPEED_KEYS, "calibrated"))
    calibrated = validation is not None or origins["erosion_kg_m2_s"] == "calibrated"
    if not calibrated and erosion is None:
        warn(
            "The sediment's scale is uncalibrated: loads and yields rest on an assumed erosion rate. Give samples in"
            " the sediment's series."
        )

    graph, eroded_t = (None, None) if rain is None else _graph(model, rain, gius, exponent, erosion)
    by_order = {name: gius.by_order(name).tolist() for name in _ORDER_KEYS}
    return SedimentGraphs(
        settings=options,
        model=model,
        gius=gius,
        parameters={"erosion_kg_m2_s": float(gius.reference_erosion), "erosion_exponent": exponent, **by_order},
        origins=origins,
        unit_graphs=unit_graphs(gius),
        delivery=gius.delivery() if eroded_t is None else with_tonnes(gius.delivery(), eroded_t),
        graph=graph,
        calibration=calibration,
        rain=rain,
        events=None if validation is None else events,
        validation=validation,
        eroded_t=eroded_t,
        scale_is_calibrated=calibrated,
    )


def _with_saved(given: SedimentSettings) -> tuple[SedimentSettings, dict[str, Origin]]:
    """The settings over any saved parameters, and the origin of each parameter."""
    origins: dict[str, Origin] = {
        key: "given" if key in given.model_fields_set else "assumed" for key in (*_EROSION_KEYS, *_ORDER_KEYS)
    }
    if (file := given.parameters) is None:
        return given, origins
    saved = validate(SedimentSettings, read_saved_section(file, "sediment"), Path(), str(file))
    options = validate(SedimentSettings, saved.as_written() | given.as_written(), Path(), str(file))
    for key in origins.keys() & saved.model_fields_set:
        value = getattr(saved, key)
        if getattr(options, key) != value:
            continue
        if key in _FITTED_KEYS:
            origins[key] = "calibrated"
        else:
            origins[key] = "assumed" if set(value) == set(SedimentSettings.model_fields[key].default) else "given"
    return options, origins


def _given_erosion(options: SedimentSettings, rain: CellRain | None) -> Array | None:
    file = options.erosion_series
    if file is None:
        return None
    if rain is None:
        raise InputError("erosion_series needs rain ([rainfall] in a study file), on whose steps it is put.")
    clock = options.given("date_order", "timezone")
    series = read_one_series(
        file, None, rain.reading.zone, kind="mean", topic="concentration", step=rain.reading.step, **clock
    )
    on_steps = series.reindex(rain.basin_mm.index)
    if not np.isclose(on_steps.sum(), series.sum()) or series.isna().any():
        warn(f"Some of {file.name} is missing, or lies off the rain's steps, and was taken as no erosion.")
    return np.asarray(on_steps.fillna(0))


def _graph(
    model: BasinModel, rain: CellRain, gius: Gius, exponent: float, erosion: Array | None
) -> tuple[pd.DataFrame, float]:
    """The sediment graph of the whole record, and the tonnes eroded."""
    model.warn_if_losses_assumed()
    forcing = model.setup.forcing(rain.gapless_mm(), rain.step_h)
    if erosion is None:
        erosion = erosion_from_excess(forcing.excess_mm, rain.step_h, gius.reference_erosion, exponent)
    graph = sediment_graph(gius, forcing, erosion, model.setup.baseflow_m3s)
    graph.index = pd.date_range(rain.basin_mm.index[0], periods=len(graph), freq=rain.reading.step)
    eroded_kg_m2 = float(erosion.sum()) * 3600 * rain.step_h
    return graph, eroded_kg_m2 * model.setup.layout.area_km2 * 1e3
