"""The finite element spaces of each family."""

from functools import cached_property

import numpy as np
import ufl
from finat.ufl import FiniteElement, VectorElement
from firedrake import MixedFunctionSpace

from ..backend.internals import facet_element, fiat_element
from ..backend.local import space_of
from ..backend.numbering import Numbering
from ..backend.types import Mesh
from ..data import reference
from ..data.simplices import facet_corners


class Spaces:
    """Flux, scalar and trace: BDM_p, P_{p-1}, P_p; or RT_p, P_{p-1}, P_{p-1}; or for HDG all P_p.

    On a cell, the unknowns x of the flux come first and those of the scalar follow. Those of the
    trace are ordered by facet, node and component.
    """

    def __init__(self, mesh: Mesh, family: str, degree: int, shape: tuple[int, ...]) -> None:
        self.mesh, self.degree, self.is_hdg = mesh, degree, family == "HDG"
        self.components = shape[0] if shape else 1
        if self.is_hdg:
            self.flux = space_of(mesh, "DG", degree, (*shape, mesh.geometric_dimension))
        else:
            self.flux = space_of(mesh, family, degree, shape)
        self.scalar = space_of(mesh, "DG", degree - (not self.is_hdg), shape)
        self.mixed = MixedFunctionSpace([self.flux, self.scalar])
        self.scalar_element = fiat_element(self.scalar.ufl_element())
        self.flux_size = (
            fiat_element(self.flux.ufl_element()).space_dimension() * self.flux.block_size
        )
        self.local_size = self.flux_size + self.scalar_element.space_dimension() * self.components

        trace = FiniteElement("HDiv Trace", mesh.ufl_cell(), degree - (family == "RT"))
        self.trace = ufl.FunctionSpace(mesh, VectorElement(trace, dim=shape[0]) if shape else trace)
        self.facet_element = facet_element(trace)
        self.facet_size = self.facet_element.space_dimension() * self.components
        self.trace_size = self.facet_size * (mesh.geometric_dimension + 1)
        self.max_quadrature = 2 * degree + 6

    @cached_property
    def traces(self) -> Numbering:
        return Numbering.of(space_of(self.mesh, "HDiv Trace", 0), self.facet_size)

    @property
    def trace_nodes(self) -> np.ndarray:
        """Their barycentric coordinates in the cell, facet after facet."""
        dimension = self.mesh.geometric_dimension
        corners = np.eye(dimension + 1)[facet_corners(dimension)]
        return np.vstack(reference.nodes(self.facet_element) @ corners)

    def by_facet(self, traces: np.ndarray) -> np.ndarray:
        """A view of (cells, trace unknowns) as (cells, facets, nodes, components)."""
        facets = self.trace_size // self.facet_size
        return traces.reshape(
            len(traces), facets, self.facet_size // self.components, self.components
        )
