"""The values of a raster, from an array, a NumPy file, an ESRI ASCII grid or CSV."""
