"""The sediment graphs on Youwuzhen's samples. These are the figures of docs/validation.md."""

import time
import warnings

import pandas as pd

import geohydro
from benchmarks.common import DATA, show

FOLDER = DATA / "youwuzhen"
WELL_SAMPLED = "n_samples >= 12 and rain_mm >= 20 and peak_m3s >= 1"
SAMPLES = {"series": FOLDER / "sediment.csv", "concentration_column": "ssc_g_l", "concentration_unit": "g/L"}
TERMS = ([], ["supply"], ["rain"], ["wetness"], ["drift"], ["drift", "supply", "rain", "wetness"])


def medians(sediment):
    return pd.DataFrame(sediment.summary["sediment"]["median_scores"])


def main():
    warnings.simplefilter("ignore", geohydro.GeohydroWarning)
    outlet = pd.read_csv(FOLDER / "stations.csv").iloc[0]
    basin = geohydro.watershed(FOLDER / "dem.tif", outlet=(outlet.x, outlet.y))
    rain = geohydro.cell_rain(basin, series=FOLDER / "rain.csv", gauges=FOLDER / "gauges.csv")
    flow = geohydro.observed_flow(rain, FOLDER / "flow.csv")
    soil = geohydro.calibrate_soil(geohydro.simulate_flow(basin, rain, flow, evaporation_mm_per_year=900))
    listed = pd.read_csv(FOLDER / "storms.csv")
    for title, storms in (("well-sampled storms", listed.query(WELL_SAMPLED)), ("all storms", listed)):
        events = geohydro.storms(flow, file=storms[["start", "end"]])
        started = time.perf_counter()
        default = geohydro.sediment_graphs(basin, rain, events=events, **SAMPLES)
        seconds = time.perf_counter() - started
        show(f"{title}: {default.summary['sediment']['leading_graph']} leads; {seconds:.0f} s", medians(default))
        with_soil = geohydro.sediment_graphs(basin, events=events, soil=soil, **SAMPLES)
        show(f"{title}, with a calibrated soil", medians(with_soil).query("model == 'gius_rain'"))
        by_terms = []
        for terms in TERMS:
            keys = {"soil": soil, "excess_from": "losses", "erosion_terms": terms}
            scores = medians(geohydro.sediment_graphs(basin, events=events, **keys, **SAMPLES))
            by_terms.append(scores.query("model == 'gius' and role == 'left_out'").assign(terms=" ".join(terms)))
        show(f"{title}, GIUS from the flow with each term", pd.concat(by_terms))


if __name__ == "__main__":
    main()
