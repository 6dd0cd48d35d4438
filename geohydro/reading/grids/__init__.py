"""Rain on a grid, from NetCDF files or from rasters. It is read in pieces, and only around the basin."""
