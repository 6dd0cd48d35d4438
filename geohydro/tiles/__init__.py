"""Routing a DEM tile by tile, on workers, with what is finished kept on disk."""
