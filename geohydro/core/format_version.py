"""The version that study files, saved parameters and GeoPackages carry."""

FORMAT_VERSION = 1
