"""The layers, rasters and report of peaks along the streams."""

from functools import partial

import numpy as np

from geohydro.core import palette
from geohydro.core.numbers import counted, figures
from geohydro.presenting import styles
from geohydro.presenting.model import describe_losses
from geohydro.presenting.output import Output, present
from geohydro.presenting.report.scaling import scaling_section
from geohydro.presenting.terrain_rasters import basin_raster
from geohydro.results.floods import StreamPeakMap
from geohydro.runoff.models import MODELS
from geohydro.writing.products import Layer, Raster


def stream_peaks_output(peaks: StreamPeakMap) -> Output:
    stretches, by_cell, outlet = peaks.stretches, peaks.by_stream_cell, peaks.outlet
    shown = outlet.iloc[-1]  # the rarest storm
    style = styles.sized_lines(shown["column"], stretches[shown["column"]], palette.FLOOD, "m³/s")
    _, mouths = np.unique(peaks.basin.network.stream_index, return_index=True)
    section = scaling_section(peaks, _basis(peaks))
    layers = {"stream_peaks": Layer(stretches, f"Peak flow, {shown['storm']}", style)}
    if len(breaks := peaks.breaks[peaks.breaks["storm"] == shown["storm"]]):
        style = styles.points("diamond", palette.FLOOD[-1], label="name")
        layers["scaling_breaks"] = Layer(breaks, "Where the scaling of peaks breaks", style)
    summary = {
        "stream_cells": len(by_cell),
        "leading_model": peaks.model.leading_model,
        "outlet_peaks_m3s": by_cell.iloc[0].to_dict(),
        "fits": peaks.fits.to_dict("records"),
        "breaks": peaks.breaks.drop(columns="geometry").to_dict("records"),
    }
    tables = {
        "scaling_outlet": outlet,
        "scaling_fits": peaks.fits,
        "scaling_ranges": peaks.ranges,
        "scaling_exponents": peaks.exponents,
        "scaling_gauges": peaks.gauge_peaks,
    }
    return Output(
        figure=section.pictures[0],
        sections=[section],
        glance={f"{row.storm} peak at the outlet": f"{figures(row.peak_m3s)} m³/s" for row in outlet.itertuples()},
        summary={"scaling": summary},
        layers=layers,
        layer_columns={"streams": by_cell.join(peaks.limits_by_stream_cell).iloc[mouths].reset_index(drop=True)},
        tables=present(tables),
        csv_tables={"scaling_profiles": peaks.profiles},
        rasters=partial(_rasters, peaks),
    )


def _rasters(peaks: StreamPeakMap) -> dict[str, Raster]:
    network = peaks.basin.network
    rasters = {}
    for storm in peaks.outlet.itertuples():
        values = peaks.by_stream_cell[storm.column].to_numpy()
        lowest = max(values.min(), 1e-3 * values.max(), 1e-6)
        style = styles.gradient(lowest, values.max(), palette.FLOOD, "m³/s", logarithmic=True)
        rasters[storm.column] = basin_raster(network.basin, values, f"Peak flow, {storm.storm}", style, network.nodes)
    return rasters


def _basis(peaks: StreamPeakMap) -> str:
    """How the peaks were found."""
    model = peaks.model
    leader = f"the leading model, {MODELS[model.leading_model].label}"
    has_limits = len(peaks.limits_by_stream_cell.columns) > 0
    if peaks.places:
        method = (
            f"Each stream has the {'recommended flood' if has_limits else f'flood of {leader},'} that it would get as"
            f" an outlet, from its own storm. That was computed in full at {counted(peaks.runs, 'place')}, and the"
            " others follow from those that are most like them. The last places that were computed differed by at most"
            f" {100 * peaks.miss:.0f} % from what the others foresaw. To size a structure, name its place in"
            " cell_points, so that it is computed in full."
        )
    else:
        origins = model.kwgiuh_origins()
        roughness = " and ".join(dict.fromkeys([origins["overland_roughness"], origins["channel_roughness"]]))
        method = (
            f"The outlet of each cell has the peak of {leader}. Between those outlets the peaks follow the KW-GIUH of"
            f" each stream's own basin, with {roughness} roughness. {describe_losses(model)}"
        )
    sentences = [method, "A confluence that would pass the sum of its branches is lowered to that sum."]
    if model.setup.land.curve_numbers is not None:
        sentences.append("Each stream has the losses of its own land upstream, as the map of the land shows it.")
    if has_limits:
        sentences.append(
            "Every stream has a 90 % interval too. What measured flow teaches fades as the area changes, and is gone at"
            " a tenth of the gauge's area."
        )
    return " ".join(sentences)
