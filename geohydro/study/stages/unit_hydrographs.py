"""IUHs for several intensities, which need nothing but the DEM."""

import numpy as np
import pandas as pd

from geohydro.presenting.report.runoff import unit_hydrograph_section
from geohydro.runoff.convolution import flow_per_mm
from geohydro.study.stages.models import kwgiuh_of
from geohydro.study.state import State

_TABLE_INTENSITY_MM_H = 10.0


def run(_: object, state: State) -> None:
    if state.layout.geomorphology is None:
        return
    section, model = state.runoff, kwgiuh_of(state)
    stores = {intensity: model.stores(intensity) for intensity in sorted(set(section.intensities_mm_h))}
    peaks = pd.DataFrame(
        [
            (intensity, *network.peak(), network.lag_h(), model.concentration_time_h(intensity))
            for intensity, network in stores.items()
        ],
        columns=["intensity_mm_h", "time_to_peak_h", "peak_per_h", "lag_h", "concentration_time_h"],
    )
    peaks["peak_m3s_per_mm"] = peaks["peak_per_h"] * flow_per_mm(model.geomorphology.area_km2, 1)
    step_h = float(f"{max(peaks['time_to_peak_h'].min() / 15, peaks['lag_h'].max() / 400):.1g}")
    times = np.arange(0, 8 * peaks["lag_h"].max(), step_h)
    curves = pd.DataFrame(
        {"time_h": times}
        | {f"iuh_per_h_at_{intensity:g}_mm_h": network.iuh(times) for intensity, network in stores.items()}
    )
    travel_times = model.travel_times(_TABLE_INTENSITY_MM_H)

    results = state.results
    results.csv_tables["iuh"] = curves
    results.add_table("iuh_peaks", peaks)
    results.add_table("travel_times", travel_times.assign(intensity_mm_h=_TABLE_INTENSITY_MM_H))
    results.summary["iuh"] = peaks.to_dict("records")
    results.sections.append(lambda: unit_hydrograph_section(model, curves, peaks, travel_times))
