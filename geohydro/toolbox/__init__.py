"""geohydro in QGIS's toolbox. `geohydro_qgis` is the plugin; the modules beside it install it and serve it."""
