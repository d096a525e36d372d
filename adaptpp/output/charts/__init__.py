"""Figures by Matplotlib. Only rank 0 imports these modules, and only when it draws."""
