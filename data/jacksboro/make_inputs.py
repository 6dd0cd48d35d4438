"""Write this example's inputs: matplotlib's sample DEM as a GeoTIFF, and synthetic gauges and rain."""

from pathlib import Path

import numpy as np
import pandas as pd
import rasterio
from matplotlib import cbook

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


def write_rain() -> None:
    """Two bursts that cross the basin from the west, heavier in the north-west, with a seeded patchiness."""
    gauges = pd.DataFrame(GAUGES, index=["longitude", "latitude"]).T.rename_axis("id")
    gauges.assign(source="synthetic").to_csv(HERE / "gauges_synthetic.csv")
    east, north = ((gauges - gauges.mean()) * [89.3, 111.0]).to_numpy().T
    times = pd.date_range("2000-06-01 00:30", periods=48, freq="30min", name="time")
    hours = np.arange(1, 49)[:, None] / 2 - east / 25
    intensity = 9 * np.exp(-(((hours - 5) / 2.2) ** 2)) + 30 * np.exp(-(((hours - 11) / 1.5) ** 2))
    likeness = np.exp(-np.hypot(east - east[:, None], north - north[:, None]) / 10)
    patches = np.random.default_rng(1).standard_normal((48, len(gauges))) @ np.linalg.cholesky(likeness).T
    rain = pd.DataFrame(0.5 * intensity * np.exp(0.025 * (north - east) + 0.25 * patches), times, gauges.index).round(1)
    text = rain.to_csv(date_format="%Y-%m-%d %H:%M")
    (HERE / "rain_synthetic.csv").write_text("# Synthetic rain in mm per step. It never fell.\n" + text)


if __name__ == "__main__":
    write_dem()
    write_rain()
