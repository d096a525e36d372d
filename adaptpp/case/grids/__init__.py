"""Rasters from arrays, NumPy files, ESRI ASCII grids or CSV, and CSV files of times or points."""
