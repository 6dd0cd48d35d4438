"""Write this example's inputs: matplotlib's sample DEM as a GeoTIFF, and synthetic gauges and records."""

from pathlib import Path

import numpy as np
import pandas as pd
import rasterio
from matplotlib import cbook

from geohydro.runoff import StoreNetwork, curve_number_excess

HERE = Path(__file__).parent
GAUGES = {
    "SYN-1": (-84.315, 36.610), "SYN-2": (-84.270, 36.590), "SYN-3": (-84.222, 36.572), "SYN-4": (-84.180, 36.600),
    "SYN-5": (-84.235, 36.635), "SYN-6": (-84.290, 36.665), "SYN-7": (-84.245, 36.705), "SYN-8": (-84.195, 36.672),
}  # fmt: skip


def write_dem() -> None:
    sample = cbook.get_sample_data("jacksboro_fault_dem.npz")
    heights = sample["elevation"]
    # The sample's "ymin" is its first row, the northern edge.
    transform = rasterio.Affine(1 / 1200, 0, float(sample["xmin"]), 0, -1 / 1200, float(sample["ymin"]))
    profile = {"height": heights.shape[0], "width": heights.shape[1], "count": 1, "dtype": heights.dtype}
    with rasterio.open(
        HERE / "dem.tif", "w", crs="EPSG:4326", transform=transform, compress="deflate", predictor=2, **profile
    ) as file:
        file.write(heights, 1)
        file.units = ("m",)


def write_covers() -> None:
    """Forest on the heights and grass below, in WorldCover's classes. A town grows on the floor of the valley."""
    with rasterio.open(HERE / "dem.tif") as dem:
        heights_m, profile = dem.read(1), dem.profile | {"dtype": "uint8", "nodata": 0}
    for year, town_below_m in ((1990, 400), (2020, 470)):
        classes = np.select([heights_m < town_below_m, heights_m < 520], [50, 30], 10)
        with rasterio.open(HERE / f"cover_{year}_synthetic.tif", "w", **profile) as file:
            file.write(classes.astype("uint8"), 1)


def gauge_table() -> pd.DataFrame:
    return pd.DataFrame(GAUGES, index=["longitude", "latitude"]).T.rename_axis("id")


def write_table(name: str, table: pd.DataFrame, what: str) -> None:
    text = table.to_csv(date_format="%Y-%m-%d %H:%M", float_format="%g")
    (HERE / f"{name}_synthetic.csv").write_text(f"# Synthetic {what}. None of it was measured.\n{text}")


def storm(seed: int) -> pd.DataFrame:
    """Two bursts that cross the basin from the west, heavier in the north-west, with a seeded patchiness."""
    gauges = gauge_table()
    east, north = ((gauges - gauges.mean()) * [89.3, 111.0]).to_numpy().T
    times = pd.date_range("2000-06-01 00:30", periods=48, freq="30min", name="time")
    hours = np.arange(1, 49)[:, None] / 2 - east / 25
    intensity = 9 * np.exp(-(((hours - 5) / 2.2) ** 2)) + 30 * np.exp(-(((hours - 11) / 1.5) ** 2))
    likeness = np.exp(-np.hypot(east - east[:, None], north - north[:, None]) / 10)
    patches = np.random.default_rng(seed).standard_normal((48, len(gauges))) @ np.linalg.cholesky(likeness).T
    return pd.DataFrame(0.5 * intensity * np.exp(0.025 * (north - east) + 0.25 * patches), times, gauges.index).round(1)


def write_record() -> None:
    """Eight hourly storms, four days apart, with the flow and sediment that a made-up basin gives for them."""
    rng, parts = np.random.default_rng(2), []
    for seed in range(8):
        hourly = storm(10 + seed).to_numpy().reshape(24, 2, -1).sum(axis=1)[:: rng.choice([1, -1])]
        parts.append(np.pad(rng.uniform(0.35, 1.1) * hourly, ((6, 66), (0, 0))))
    times = pd.date_range("2001-03-01 01:00", periods=8 * 96, freq="h", name="time")
    rain = pd.DataFrame(np.vstack(parts).round(1), times, list(GAUGES))
    excess = np.concatenate(
        [curve_number_excess(part.mean(axis=1), 1, curve_number=rng.normal(78, 2)) for part in parts]
    )
    quick, slow = (
        np.convolve(excess, StoreNetwork.chain(hours).ordinates(1))[: len(times)] for hours in ([2.5, 1, 0.8], [9, 1])
    )
    flow = (2 + 105.6 / 3.6 * (0.75 * quick + 0.25 * slow)) * rng.lognormal(0, 0.03, len(times))
    eroded = np.convolve(excess**1.3, StoreNetwork.chain([1.8, 0.8]).ordinates(1))[: len(times)]
    concentration = 20 * eroded / flow * rng.lognormal(0, 0.08, len(times))
    sampled = (flow > 8) & (rng.random(len(times)) < 0.8)
    write_table("record_rain", rain, "rain in mm per step")
    write_table("record_flow", pd.DataFrame({"flow_m3s": flow.round(2)}, times), "flow")
    write_table(
        "record_sediment", pd.DataFrame({"ssc_g_l": concentration.round(3)}, times)[sampled], "sediment samples"
    )


def write_design_rain() -> None:
    """The curves of study.toml, as a table."""
    minutes = pd.Index([10, 30, 60, 120, 180, 360, 720, 1440], name="duration_min")
    curves = {2: 900, 10: 1270, 100: 1900}
    depths_mm = pd.DataFrame({years: a / (minutes + 10) ** 0.79 * minutes / 60 for years, a in curves.items()}, minutes)
    text = depths_mm.to_csv(float_format="%.1f")
    (HERE / "design_rain_assumed.csv").write_text(
        f"# Assumed design rain in mm. It is that of no real station.\n{text}"
    )


if __name__ == "__main__":
    write_dem()
    write_covers()
    write_table("gauges", gauge_table().assign(source="synthetic"), "gauges")
    write_table("rain", storm(1), "rain in mm per step")
    write_record()
    write_design_rain()
