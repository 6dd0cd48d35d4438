"""The least that a pyflwdir user writes to delineate Wu-Tu and save its streams. Arguments: DEM, output file."""

import sys

import geopandas as gpd
import pyflwdir
import rasterio

with rasterio.open(sys.argv[1]) as file:
    flow = pyflwdir.from_dem(file.read(1), nodata=file.nodata, transform=file.transform)
    crs = file.crs
streams = flow.upstream_area("km2") >= 0.48
basin = flow.basins(xy=(319870, 2774670)) > 0  # snapping would compile anew on every run
orders = flow.stream_order(mask=streams & basin)
gpd.GeoDataFrame.from_features(flow.streams(mask=streams & basin, strord=orders), crs=crs).to_file(sys.argv[2])
