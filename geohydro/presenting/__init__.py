"""Turning a result into figures, layers, tables and report text. Nothing here changes a number."""
