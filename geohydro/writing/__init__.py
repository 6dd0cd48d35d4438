"""Writing GeoPackages, rasters, QGIS projects, CSV tables and SWMM files."""
