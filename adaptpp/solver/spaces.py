"""The finite element spaces of a solve, and the order of a cell's unknowns."""

from functools import cached_property

import numpy as np
import ufl
from finat.ufl import FiniteElement, VectorElement
from firedrake import MixedFunctionSpace

from ..backend.internals import facet_element, fiat_element
from ..backend.local import space_of
from ..backend.numbering import Numbering
from ..backend.types import Space
from ..data import reference
from ..data.simplices import facet_corners


class Spaces:
    """A cell's unknowns come in named blocks, each ordered by node and component. Those of its
    trace are ordered by facet, node and component.

    Args:
        blocks: The space of each block, in order: "flux", "scalar" and any others.
        degree: That of the method.
        trace_degree: That of the trace, which has the shape of the scalar.

    Attributes:
        local_size, trace_size, facet_size: The number of unknowns in a cell, on all its facets and
            on one facet.
    """

    def __init__(self, blocks: dict[str, Space], degree: int, trace_degree: int) -> None:
        self.blocks = blocks
        self.flux = blocks["flux"]
        self.scalar = blocks["scalar"]
        self.mixed = MixedFunctionSpace(list(blocks.values()))
        self.mesh = self.scalar.mesh()
        self.degree = degree
        self.max_quadrature = 2 * degree + 6
        self.components = self.scalar.block_size
        self.scalar_element = fiat_element(self.scalar.ufl_element())

        self._columns: dict[str, slice] = {}
        self.local_size = 0
        for name, space in blocks.items():
            size = fiat_element(space.ufl_element()).space_dimension() * space.block_size
            self._columns[name] = slice(self.local_size, self.local_size + size)
            self.local_size += size

        trace = FiniteElement("HDiv Trace", self.mesh.ufl_cell(), trace_degree)
        self.facet_element = facet_element(trace)
        if self.scalar.value_shape:
            trace = VectorElement(trace, dim=self.components)
        self.trace = ufl.FunctionSpace(self.mesh, trace)
        self.facet_size = self.facet_element.space_dimension() * self.components
        self.trace_size = self.facet_size * (self.mesh.geometric_dimension + 1)

    def block(self, local: np.ndarray, name: str) -> np.ndarray:
        """A view of one block of an array whose last axis runs over a cell's unknowns."""
        return local[..., self._columns[name]]

    def by_node(self, local: np.ndarray) -> np.ndarray:
        """A view of the scalar block of (cells, local unknowns) as (cells, nodes, components)."""
        nodes = self.scalar_element.space_dimension()
        return self.block(local, "scalar").reshape(len(local), nodes, self.components)

    def by_facet(self, traces: np.ndarray) -> np.ndarray:
        """A view of (cells, trace unknowns) as (cells, facets, nodes, components)."""
        facets = self.trace_size // self.facet_size
        nodes = self.facet_size // self.components
        return traces.reshape(len(traces), facets, nodes, self.components)

    @cached_property
    def traces(self) -> Numbering:
        """The global numbers of the trace's unknowns, with a block for each facet."""
        return Numbering.of(space_of(self.mesh, "HDiv Trace", 0), self.facet_size)

    @property
    def trace_nodes(self) -> np.ndarray:
        """Their barycentric coordinates in the cell, facet after facet."""
        return self.on_facets(reference.nodes(self.facet_element))

    def on_facets(self, points: np.ndarray) -> np.ndarray:
        """From barycentric points of a facet to those of the cell on each facet in turn."""
        dimension = self.mesh.geometric_dimension
        corners = np.eye(dimension + 1)[facet_corners(dimension)]
        return np.vstack(points @ corners)
