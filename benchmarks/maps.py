"""Land cover, gridded rain and inner gauges on real basins. These are the figures of docs/validation.md."""

import tempfile
import warnings
from pathlib import Path

import pandas as pd

import geohydro
from benchmarks.common import DATA, show
from tests.support.cance import cance


def inner_gauges():
    data = DATA / "cance"
    with tempfile.TemporaryDirectory() as folder:
        basin = cance(Path(folder))
    sources = {"gridded": {"grid": data / "rain.nc"}, "even": {"series": data / "rain.csv"}}
    for name, gauge in (("gridded", "outlet"), ("even", "outlet"), ("gridded", "V3515010")):
        rain = geohydro.cell_rain(basin, **sources[name])
        flow = geohydro.observed_flow(rain, data / "flow.csv", calibrate_at=gauge)
        fit = geohydro.calibrate_soil(geohydro.simulate_flow(basin, rain, flow, evaporation=data / "pet.csv"))
        inside = geohydro.cell_flows(fit)
        scores = inside.scores.drop(columns=["start", "end", "calibrated_here"])
        show(f"Cance, {name} rain, calibrated at {gauge}; {fit.leading_model} leads", scores)
        show("θ of its largest floods", inside.tables["gauge_exponents"])


def satellite_rain():
    data = DATA / "eden_imerg"
    basin = geohydro.watershed(data / "dem.tif", outlet=(338450, 556600))
    rain = geohydro.cell_rain(basin, grid=data / "rain.nc")
    flow = geohydro.observed_flow(rain, data / "flow.csv")
    river = geohydro.simulate_flow(basin, rain, flow, evaporation_mm_per_year=450)  # assumed
    totals = {"rain_mm": flow.rain_mm, "observed_mm": flow.runoff_mm, "observed_m3s": flow.flow_m3s.max()}
    totals |= {"simulated_m3s": river.flow_m3s.max(), "plain_mean_mm": pd.read_csv(data / "rain.csv")["basin"].sum()}
    show("Eden, IMERG, not calibrated", [totals])
    show("Its scores", river.scores.drop(columns=["start", "end"]))


def land_cover():
    data = DATA / "youwuzhen"
    maps = data / "cover"
    basin = geohydro.watershed(data / "dem.tif", outlet=(39444813.9, 2840490.8))
    soils = {"soil_groups": maps / "soil.tif", "soil_classes": maps / "soil.csv"}
    cover = geohydro.land_cover(basin, maps / "landuse.tif", maps / "landuse.csv", **soils)
    rain = geohydro.cell_rain(basin, gauges=data / "gauges.csv", series=data / "rain.csv")
    events = geohydro.storms(geohydro.observed_flow(rain, data / "flow.csv"), file=data / "storms.csv")
    rows = []
    for least_mm in (20, 50):
        storms = [storm for storm in events.storms if storm.rain_mm.sum() >= least_mm]
        mapped = geohydro.basin_model(cover).setup
        forcings = [mapped.forcing(storm.record.cells_mm[storm.steps], rain.step_h, one_storm=True) for storm in storms]
        own = events.table.query("rain_mm >= @least_mm")["curve_number"].dropna()
        rows.append(
            {
                "storms from, mm": least_mm,
                "storms": len(storms),
                "map": cover.curve_number,
                "storms' median": own.median(),
                "lower quartile": own.quantile(0.25),
                "upper quartile": own.quantile(0.75),
                "runoff by the map, mm": sum(forcing.excess_mm.sum() for forcing in forcings),
                "observed, mm": sum(storm.direct_mm.sum() for storm in storms),
            }
        )
    show(f"Youwuzhen's curve numbers; its mapped roughness is {cover.overland_roughness:.2f}", rows)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    inner_gauges()
    satellite_rain()
    land_cover()
