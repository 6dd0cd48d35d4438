"""The report's section on peaks along the network."""

import geopandas as gpd
import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from geohydro.core import palette
from geohydro.presenting.report.canvas import figure, plain_log_ticks
from geohydro.presenting.report.cell_flows import observed_peaks
from geohydro.presenting.report.document import Listing, Section, Text
from geohydro.presenting.report.maps import value_map

_HEADERS = {
    "path": "Path",
    "storm": "Storm",
    "c": "c",
    "theta": "θ",
    "theta_small": "θ, small areas",
    "theta_large": "θ, large areas",
    "break_from_km2": "Break from, km²",
    "break_to_km2": "To, km²",
}
_OUTLET_HEADERS = {
    "storm": "Storm",
    "duration_h": "Duration, h",
    "peak_m3s": "Peak at the outlet, m³/s",
    "factor": "Factor on KW-GIUH",
    "limited_pct": "Stream cells lowered, %",
}
_GAUGE_HEADERS = {
    "gauge": "Gauge",
    "start": "Flood",
    "area_km2": "Area, km²",
    "observed_peak_m3s": "Observed, m³/s",
    "simulated_peak_m3s": "Simulated, m³/s",
}


def scaling_section(
    stretches: gpd.GeoDataFrame,
    outlet: pd.DataFrame,
    profiles: pd.DataFrame,
    fits: pd.DataFrame,
    exponents: pd.DataFrame,
    gauge_peaks: pd.DataFrame | None,
    basis: str,
) -> Section:
    field, label = outlet["column"].iloc[-1], outlet["storm"].iloc[-1]
    lines, peaks = stretches.geometry.to_numpy(), stretches[field].to_numpy()
    at_gauges = (
        [] if gauge_peaks is None else [Listing.of("The peaks at the flow gauges.", gauge_peaks, _GAUGE_HEADERS)]
    )
    return Section(
        "Peaks along the streams",
        [
            Text(f"{basis} In QGIS, click a stream to read the peaks at its lower end."),
            Listing.of("How the outlet's floods were carried upstream.", outlet, _OUTLET_HEADERS),
            value_map(f"Peak flow in the {label} storm.", lines, peaks, "Peak, m³/s", stretches.crs, {}),
            profile_plot("Drainage area and peak flow down the streams. Both leap at confluences.", profiles, field),
            exponent_plot(
                "Peak against area with the two-segment fit; and θ on the main stream under steady excess, which nears"
                " 1 as the basin reaches equilibrium.",
                profiles,
                field,
                fits[fits["storm"] == label],
                exponents,
                gauge_peaks,
            ),
            *at_gauges,
            Listing.of("Qp = c · A^θ, with Qp in m³/s and A in km².", fits, _HEADERS),
        ],
        methods=[
            "Channels narrow upstream as the root of the area, and baseflow falls in proportion to the area. The"
            " roughness and the factor are those of the whole basin, and are less sure on small streams."
        ],
    )


@figure
def profile_plot(sheet: Figure, profiles: pd.DataFrame, field: str) -> None:
    for axes, column, label in zip(
        sheet.subplots(1, 2), ("area_km2", field), ("Drainage area, km²", "Peak, m³/s"), strict=True
    ):
        for name, path in profiles.groupby("path", sort=False):
            axes.plot(path["distance_m"] / 1e3, path[column], label=name)
        axes.set(xlabel="Distance to the outlet, km", ylabel=label)
        axes.invert_xaxis()
    sheet.axes[0].legend(loc="upper left")


@figure
def exponent_plot(
    sheet: Figure,
    profiles: pd.DataFrame,
    field: str,
    fits: pd.DataFrame,
    exponents: pd.DataFrame,
    gauge_peaks: pd.DataFrame | None,
) -> None:
    left, right = sheet.subplots(1, 2)
    for (_, path), fit in zip(profiles.groupby("path", sort=False), fits.itertuples(), strict=True):
        left.plot(path["area_km2"], path[field], ".", ms=3, rasterized=True)
        segments = (
            (path["area_km2"].min(), fit.break_from_km2, fit.c_small, fit.theta_small),
            (fit.break_to_km2, path["area_km2"].max(), fit.c_large, fit.theta_large),
        )
        for low, high, c, theta in segments:
            left.plot([low, high], c * np.array([low, high]) ** theta, color=palette.INK, lw=0.9)
    if gauge_peaks is not None:
        observed_peaks(left, gauge_peaks, f"Observed, {gauge_peaks['start'].iloc[0]:%Y-%m-%d}")
        left.legend(loc="upper left")
    left.set(xscale="log", yscale="log", xlabel="Drainage area, km²", ylabel="Peak, m³/s")
    groups = exponents.groupby("intensity_mm_h")
    for (intensity, own), colour in zip(groups, palette.blend(palette.WATER, groups.ngroups), strict=True):
        right.plot(own["duration_h"], own["theta"], "o-", color=colour, ms=4, label=f"{intensity:g} mm/h")
    right.set(xscale="log", xlabel="Duration, h", ylabel="θ")
    right.legend(loc="lower right")
    for axis in (left.xaxis, left.yaxis, right.xaxis):
        plain_log_ticks(axis)
