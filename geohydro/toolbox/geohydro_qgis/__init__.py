"""The QGIS plugin. It writes a study file from a dialog, starts the geohydro program on it, and loads the results.

It runs in QGIS's own Python, from version 3.9, and imports only QGIS and the standard library. geohydro's NumPy, GDAL
and PROJ would clash with those of QGIS, so they stay in a process of their own.
"""


def classFactory(iface: object) -> object:
    """QGIS calls this to load the plugin."""
    from .provider import Plugin

    return Plugin()
