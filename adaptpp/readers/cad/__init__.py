"""Meshes of CAD models. Gmsh is imported only by `worker`, which is a process of its own."""
