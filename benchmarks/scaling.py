"""A design peak at every stream cell of Wu-Tu in one sweep, beside one delineation and model run each."""

import warnings

import numpy as np

import geohydro
from benchmarks.common import DATA, best_time, show
from geohydro.analysis import StreamPeaks
from geohydro.network import extract_streams, measure_geomorphology
from geohydro.rainfall.design_storms import Horner, alternating_blocks
from geohydro.runoff import Hydraulics, KwGiuh, curve_number_excess

STEP_H = 0.5
EXCESS = curve_number_excess(
    alternating_blocks(Horner(1060, 15, 0.5).depth_mm(STEP_H * np.arange(1, 49))), STEP_H, curve_number=75
)


def compare(flow, basin, stream_area_km2):
    network = extract_streams(basin, stream_area_km2=stream_area_km2)
    sample = np.random.default_rng(0).choice(network.nodes.size, 150, replace=False)

    def separately(cell):
        own = geohydro.delineate(flow, tuple(basin.centres(network.nodes[cell])), snap_distance_m=0)
        return (
            KwGiuh(measure_geomorphology(extract_streams(own, stream_area_km2=stream_area_km2)))
            .hydrograph(EXCESS, STEP_H)
            .max()
        )

    ours, peaks = best_time(lambda: StreamPeaks.of(network, Hydraulics()).peaks_m3s(EXCESS, STEP_H))
    theirs, expected = best_time(lambda: [separately(cell) for cell in sample], 1)
    return {
        "threshold km²": stream_area_km2,
        "stream cells": network.nodes.size,
        "seconds": ours,
        "µs a cell": 1e6 * ours / network.nodes.size,
        "times faster": theirs / sample.size * network.nodes.size / ours,
        "largest difference": np.abs(peaks[sample] / expected - 1).max(),
    }


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    routed = geohydro.route(geohydro.read_dem(DATA / "taiwan" / "keelung_wutu_20m.tif"))
    wutu = geohydro.delineate(routed, (319870, 2774670))
    show("Wu-Tu, a 24 h storm", [compare(routed, wutu, threshold) for threshold in (0.48, 0.1, 0.02)])
