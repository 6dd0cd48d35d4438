"""How GDAL is set up, for reading and for writing."""

# GDAL's block cache would otherwise take a twentieth of the machine's memory.
GDAL_OPTIONS = {"GDAL_CACHEMAX": 32 << 20, "GDAL_NUM_THREADS": "ALL_CPUS"}
