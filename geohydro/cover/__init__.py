"""Curve numbers, imperviousness and roughness from maps of land cover and soil."""
