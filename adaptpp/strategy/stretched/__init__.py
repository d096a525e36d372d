"""Refinement of tetrahedra that splits only the edges that help, and so stretches the cells."""
