"""From a drawing in a case, a DXF file or a GeoJSON file to figures, and on to a mesh."""
