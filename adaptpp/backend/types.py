"""Names for the objects of the stack that pass between the stages."""

from typing import TypeAlias

from FIAT.finite_element import FiniteElement
from firedrake import MeshGeometry
from firedrake.functionspaceimpl import WithGeometry
from firedrake.petsc import PETSc

Mesh: TypeAlias = MeshGeometry
Plex: TypeAlias = PETSc.DMPlex
Space: TypeAlias = WithGeometry
Element: TypeAlias = FiniteElement
"""A basis on the reference cell."""
