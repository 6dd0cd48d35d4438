"""Ten years of synthetic hourly grids on Wu-Tu's cells, beside xarray's weighted mean of the same pixels."""

import json
import sys
import tempfile
import time
import warnings
from pathlib import Path

import netCDF4
import numpy as np
import rasterio
import shapely
import xarray as xr
from pyproj import CRS

import geohydro
from benchmarks.common import DATA, in_fresh_process, memory_gb, reset_peak_memory, show

OUTLET, PIXEL_M, HOURS_A_YEAR = (319870, 2774670), 1000, 8766
CASES = ((1, 100), (10, 100), (10, 200))  # years, and pixels along a side


def write_grids(file, years, side):
    """As radars are stored: packed tenths of a millimetre, with each step compressed by itself. One in five is wet."""
    rng = np.random.default_rng(0)
    fields = rng.gamma(1, 20, (50, side, side)).astype("int16")
    with netCDF4.Dataset(file, "w") as dataset:
        offsets_m = PIXEL_M * (np.arange(side) - side / 2)
        for name, values in (
            ("time", np.arange(years * HOURS_A_YEAR)),
            ("y", OUTLET[1] - offsets_m),
            ("x", OUTLET[0] + offsets_m),
        ):
            dataset.createDimension(name, values.size)
            dataset.createVariable(name, "f8", name)[:] = values
        dataset["time"].units = "hours since 2010-01-01"
        dataset.createVariable("crs", "i4").crs_wkt = CRS(3826).to_wkt()
        rain = dataset.createVariable(
            "rain", "i2", ("time", "y", "x"), zlib=True, complevel=1, chunksizes=(1, side, side)
        )
        rain.setncatts({"units": "mm", "grid_mapping": "crs", "scale_factor": np.float32(0.1)})
        rain.set_auto_scale(False)
        for first in range(0, years * HOURS_A_YEAR, 487):
            rain[first : first + 487] = fields[rng.integers(50, size=487)] * (rng.random((487, 1, 1)) < 0.2)


def by_xarray(basin, file):
    west, south, east, north = basin.outline.total_bounds + PIXEL_M * np.array([-1, -1, 1, 1])
    with xr.open_dataset(file) as dataset:
        rain = dataset["rain"].sel(x=slice(west, east), y=slice(north, south)).load()
    x, y = np.meshgrid(rain.x, rain.y)
    pixels = shapely.box(x - PIXEL_M / 2, y - PIXEL_M / 2, x + PIXEL_M / 2, y + PIXEL_M / 2)
    weights = (
        xr.DataArray(shapely.area(shapely.intersection(pixels, cell)), dims=("y", "x")) for cell in basin.cells.geometry
    )
    return np.column_stack([rain.weighted(own).mean(("y", "x")) for own in weights])


def by_geohydro(basin, file):
    return geohydro.cell_rain(basin, grid=file, stamp="end", unit="mm").cells_mm.to_numpy()


def by_rasterio(basin, folder):
    """Only the reading of the basin's window from each file."""
    for file in sorted(Path(folder).iterdir()):
        with rasterio.Env(GDAL_DISABLE_READDIR_ON_OPEN="TRUE"), rasterio.open(file) as raster:
            raster.read(1, window=raster.window(*basin.outline.total_bounds))
    return np.zeros((1, 1))


def measure(reader, file):
    warnings.simplefilter("ignore")
    basin = geohydro.watershed(DATA / "taiwan" / "keelung_wutu_20m.tif", outlet=OUTLET)
    assert geohydro.cell_rain  # loads its module
    before_gb = memory_gb("VmRSS")
    reset_peak_memory()
    start = time.perf_counter()
    cells_mm = globals()[reader](basin, file)
    seconds = time.perf_counter() - start
    return {"seconds": seconds, "mb": 1e3 * (memory_gb() - before_gb), "totals_mm": cells_mm.sum(axis=0).tolist()}


def write_rasters(folder, file):
    with xr.open_dataset(file) as dataset:
        rain = dataset["rain"].load()
    place = rasterio.Affine(PIXEL_M, 0, rain.x[0].item() - PIXEL_M / 2, 0, -PIXEL_M, rain.y[0].item() + PIXEL_M / 2)
    profile = {"height": rain.y.size, "width": rain.x.size, "count": 1, "dtype": "float32", "compress": "deflate"}
    for stamp, field in zip(rain.indexes["time"], rain.to_numpy(), strict=True):
        with rasterio.open(
            folder / f"{stamp:%Y%m%d%H%M}.tif", "w", crs="EPSG:3826", transform=place, **profile
        ) as raster:
            raster.write(field, 1)


def compared(case, file, peer):
    ours, theirs = (in_fresh_process("benchmarks.grids", reader, file) for reader in ("by_geohydro", peer))
    row = {"case": case, "s": ours["seconds"], "MB": ours["mb"], "peer": peer}
    row |= {"time / peer's": ours["seconds"] / theirs["seconds"], "peer's MB": theirs["mb"]}
    if peer == "by_xarray":
        row["largest difference"] = np.abs(np.divide(ours["totals_mm"], theirs["totals_mm"]) - 1).max()
    return row


def main():
    rows = []
    with tempfile.TemporaryDirectory() as folder:
        for years, side in CASES:
            file = Path(folder) / f"{years}_{side}.nc"
            write_grids(file, years, side)
            unpacked_gb = 4e-9 * years * HOURS_A_YEAR * side**2
            rows.append(compared(f"{years} years of {side}² pixels, {unpacked_gb:.2g} GB as floats", file, "by_xarray"))
        rasters = Path(folder) / "rasters"
        rasters.mkdir()
        write_rasters(rasters, Path(folder) / "1_100.nc")
        rows.append(compared("the first as GeoTIFFs", rasters, "by_rasterio"))
    show("Hourly grids on 8 cells of 200 km²", rows)


if __name__ == "__main__":
    if sys.argv[1:]:
        print(json.dumps(measure(*sys.argv[1:])))
    else:
        main()
