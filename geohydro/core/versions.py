"""The versions of the package and of its files."""

VERSION = "0.1.0"
FORMAT_VERSION = 1  # which study files, saved parameters and GeoPackages carry
