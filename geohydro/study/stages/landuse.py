"""[landuse]: design floods as the land is built over."""

from dataclasses import replace

import geopandas as gpd
import numpy as np
import pandas as pd

from geohydro.analysis import PowerLaw, fit_power_law, interval_means
from geohydro.analysis.design_floods import Flood, equivalent_return_period
from geohydro.analysis.landuse import composite_curve_number
from geohydro.core import palette
from geohydro.core.errors import InputError, list_some, warn
from geohydro.core.types import Array
from geohydro.presenting import styles
from geohydro.presenting.report.landuse import landuse_section
from geohydro.reading.land_cover import IMPERVIOUSNESS_NAMES, cell_column, mapped_imperviousness, read_imperviousness
from geohydro.reading.tables import read_table
from geohydro.runoff import Cascade
from geohydro.runoff.matched_losses import matching_curve_number
from geohydro.runoff.models import CascadeModel
from geohydro.settings.design import LanduseSettings
from geohydro.study.stages.design import design_forcing
from geohydro.study.stages.models import build_model, by_cell, forcing_of, typical_intensity_mm_h
from geohydro.study.state import State
from geohydro.writing.products import Layer

Laws = dict[str, dict[str, PowerLaw]]  # by parameter, then by cell
_INTERVALS = 6


def run(section: LanduseSettings, state: State) -> None:
    state.progress("Changing land use", 0)
    if state.runoff.losses != "curve_number":
        raise InputError('[landuse] changes curve numbers, so it needs losses = "curve_number" under [runoff].')
    land, periods = _imperviousness(section, state), list(state.design_storms.curves)
    baseline = str(land.columns[0] if section.baseline is None else section.baseline)
    if baseline not in land:
        raise InputError(f"[landuse] baseline must be one of {list_some(land.columns)}, not {baseline!r}.")
    laws, samples = _laws(section, state, land)
    durations = {
        period: state.critical_h.get(("cascade", period)) or max(state.critical_h.values()) for period in periods
    }
    cascades = {
        period: _cascade(state, typical_intensity_mm_h(state, design_forcing(state, period, hours)))
        for period, hours in durations.items()
    }

    rows, cells = [], []
    for scenario, share in land.items():
        numbers = _curve_numbers(state, laws, share, land[baseline])
        losses = state.runoff.model_copy(update={"curve_number": dict(zip(land.index, numbers, strict=True))})
        for period, hours in durations.items():
            cascade = (
                replace(cascades[period], ko_h=_by_law(laws["ko_h"], share, "Ko"))
                if "ko_h" in laws
                else cascades[period]
            )
            forcing = forcing_of(
                losses,
                state.layout,
                state.design_storms.storm_mm(period, hours),
                state.design_storms.step_h,
                one_storm=True,
            )
            flood = Flood(
                forcing,
                cascade.hydrograph(forcing.cell_excess_mm, forcing.step_h),
                losses.baseflow_m3s,
                state.layout.area_km2,
            )
            rows.append(
                {
                    "scenario": scenario,
                    "return_period": period,
                    "imperviousness_pct": np.average(share, weights=cascade.area_km2),
                    **flood.figures(),
                }
            )
        times_h, heights = np.transpose([cascade.stores(cell).peak() for cell in range(len(land))])
        own = {
            "imperviousness_pct": share.to_numpy(),
            "curve_number": numbers,
            "ko_h": cascade.ko_h,
            "iuh_time_to_peak_h": times_h,
            "iuh_peak_per_h": heights,
        }
        cells.append(pd.DataFrame({"scenario": scenario, "cell_id": land.index, **own}))
    floods, cell_table = _with_changes(pd.DataFrame(rows), baseline), pd.concat(cells, ignore_index=True)

    results = state.results
    law_table = pd.DataFrame(
        [
            (name, cell, law.factor, law.exponent, law.r_squared, *(law.range_pct or (np.nan, np.nan)))
            for name, own in laws.items()
            for cell, law in own.items()
        ],
        columns=["parameter", "cell_id", "factor", "exponent", "r_squared", "from_pct", "to_pct"],
    )
    for name, table in (("landuse_floods", floods), ("landuse_cells", cell_table), ("landuse_laws", law_table)):
        results.add_table(name, table)
    if state.study.watershed:
        last = gpd.GeoDataFrame(
            cells[-1], geometry=state.catchment.cells.polygons, crs=state.catchment.network.basin.flow.grid.crs
        )
        style = styles.choropleth("imperviousness_pct", last["imperviousness_pct"], palette.HEAT, "%")
        results.layers["imperviousness"] = Layer(last, f"Imperviousness, {land.columns[-1]}", style, visible=False)
    results.summary["landuse"] = {
        "baseline": baseline,
        "floods": (
            floods[["scenario", "return_period", "peak_m3s", "peak_change_pct", "new_return_period"]].to_dict("records")
        ),
    }
    results.sections.append(lambda: landuse_section(floods, cell_table, law_table, samples, baseline))


def _imperviousness(section: LanduseSettings, state: State) -> pd.DataFrame:
    ids = state.layout.cell_ids
    land = (
        pd.DataFrame(index=ids) if section.imperviousness is None else read_imperviousness(section.imperviousness, ids)
    )
    for year, file in section.maps.items():
        if state.study.watershed is None:
            raise InputError("[landuse] maps need a [watershed], whose cells they are read on.")
        land[year] = mapped_imperviousness(
            file,
            state.catchment.cells.polygons,
            state.catchment.network.basin.flow.grid.crs,
            section.field,
            section.classes,
        )
    if all(name.isdigit() for name in land):
        land = land[sorted(land, key=int)]
    if land.shape[1] and 0 < land.max(axis=None) <= 1:
        warn("No cell is more than 1 % impervious. If those figures are fractions, multiply them by 100.")
    latest = land.iloc[:, -1].to_dict() if land.shape[1] else {}
    for name, given in section.scenarios.items():
        if name in land:
            raise InputError(f"[landuse] has both a year and a scenario called {name!r}. Rename the scenario.")
        land[name] = (
            by_cell(latest | given, state.layout, f"[landuse] scenario {name!r}") if isinstance(given, dict) else given
        )
    return land


def _laws(section: LanduseSettings, state: State, land: pd.DataFrame) -> tuple[Laws, pd.DataFrame]:
    """The laws, given or fitted; and the points that they were fitted to."""
    samples, laws, points = _samples(section, state, land), Laws(), []
    for name, given in (("ko_h", section.ko_laws), ("curve_number", section.curve_number_laws)):
        if given:
            by_cell(dict.fromkeys(given, 0.0), state.layout, f"[landuse] the laws of {name}")
            laws[name] = {cell: PowerLaw(*given[cell], section.law_range_pct) for cell in land.index}
        elif name in samples:
            laws[name] = {}
            for cell in land.index:
                share, values = samples.query("cell_id == @cell")[["imperviousness_pct", name]].dropna().to_numpy().T
                if interval := section.interval_pct or (
                    None if section.samples or not share.size else np.ptp(share) / _INTERVALS
                ):
                    share, values = interval_means(share, values, interval)
                try:
                    laws[name][cell] = fit_power_law(share, values)
                except InputError as error:
                    raise InputError(
                        f"[landuse]: no law of {name} can be fitted for cell {cell}. {error} Give the laws instead."
                    ) from None
                points.append(
                    pd.DataFrame({"parameter": name, "cell_id": cell, "imperviousness_pct": share, "value": values})
                )
            if weak := [cell for cell, law in laws[name].items() if law.r_squared < 0.5]:
                warn(
                    f"Imperviousness explains under half of the change in {name} in {list_some(weak)}, so those laws"
                    " are weak."
                )
    if "ko_h" not in laws:
        warn(
            "[landuse] has no law for Ko, so built-over land runs off no faster and the rise in peaks is understated."
            " Give ko_laws or samples."
        )
    return laws, pd.concat(points) if points else pd.DataFrame()


def _samples(section: LanduseSettings, state: State, land: pd.DataFrame) -> pd.DataFrame:
    if section.samples is not None:
        table = read_table(section.samples)
        values = {
            name: table.numbers(column) for name in ("ko_h", "curve_number") if (column := table.find(name)) is not None
        }
        share = table.numbers(table.require(*IMPERVIOUSNESS_NAMES), required=True)
        return pd.DataFrame(
            {"cell_id": cell_column(table, state.layout.cell_ids)[1], "imperviousness_pct": share, **values}
        )
    years = land[sorted((name for name in land if name.isdigit()), key=int)]
    if state.storm_parameters is None or "cascade" not in set(state.storm_parameters["model"]) or years.shape[1] < 2:
        return pd.DataFrame()
    fitted = state.storm_parameters.query("model == 'cascade'").pivot_table("value", "start", "parameter")
    base, parts = _cascade(state, state.runoff.cascade_intensity_mm_h or 1), []
    for storm in (storm for storm in state.storms if storm.times[0] in fitted.index):
        own, when = fitted.loc[storm.times[0]], storm.times[0].year + (storm.times[0].day_of_year - 183) / 365
        ko_h = (
            base.ko_h * own["ko_multiplier"] / state.runoff.cascade.ko_multiplier
            if "ko_multiplier" in own
            else [own[f"ko_h.{cell}"] for cell in land.index]
        )
        number = matching_curve_number(storm.rain_mm.sum(), storm.direct_mm.sum(), state.runoff.abstraction_ratio)
        share = np.array([np.interp(when, years.columns.astype(float), row) for row in years.to_numpy()])
        parts.append(
            pd.DataFrame({"cell_id": land.index, "imperviousness_pct": share, "ko_h": ko_h, "curve_number": number})
        )
    return pd.concat(parts)


def _cascade(state: State, intensity_mm_h: float) -> Cascade:
    model = build_model("cascade", state, intensity_mm_h)
    assert isinstance(model, CascadeModel)
    return model.cascade(model.values)


def _by_law(laws: dict[str, PowerLaw], share: pd.Series, what: str) -> Array:
    if outside := [
        cell for cell, law in laws.items() if law.range_pct and not law.range_pct[0] <= share[cell] <= law.range_pct[1]
    ]:
        warn(
            f"Land use {share.name}: {list_some(outside)} lie outside the range of imperviousness in which the law of"
            f" {what} was fitted."
        )
    return np.array([law(share[cell]) for cell, law in laws.items()])


def _curve_numbers(state: State, laws: Laws, share: pd.Series, before: pd.Series) -> Array:
    if "curve_number" in laws:
        return np.asarray(np.minimum(_by_law(laws["curve_number"], share, "the curve number"), 100))
    given = state.runoff.curve_number
    numbers = (
        by_cell(given, state.layout, "[runoff] curve_number") if isinstance(given, dict) else np.full(share.size, given)
    )
    return composite_curve_number(numbers, before.to_numpy(), share.to_numpy())


def _with_changes(floods: pd.DataFrame, baseline: str) -> pd.DataFrame:
    old = floods.query("scenario == @baseline").set_index("return_period").loc[floods["return_period"]].reset_index()
    with np.errstate(divide="ignore", invalid="ignore"):
        floods = floods.assign(
            peak_change_pct=100 * (floods["peak_m3s"] / old["peak_m3s"] - 1),
            time_to_peak_change_h=floods["time_to_peak_h"] - old["time_to_peak_h"],
            volume_change_pct=100 * (floods["volume_m3"] / old["volume_m3"] - 1),
            runoff_coefficient_change=floods["runoff_coefficient"] - old["runoff_coefficient"],
        )
    for _, own in floods.groupby("scenario"):
        flows = old["peak_m3s"][own.index].to_numpy()
        floods.loc[own.index, "new_return_period"] = equivalent_return_period(
            flows, own["return_period"].to_numpy(), own["peak_m3s"].to_numpy()
        )
    return floods
