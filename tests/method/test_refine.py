"""Refinement is conforming for any marks, and most of all where PETSc's queue of edges grows."""

from itertools import permutations

import firedrake as fd
import numpy as np
import pytest
from firedrake.petsc import PETSc
from petsctools import inserted_options

from adaptpp import Shape
from adaptpp.backend.bisection import bisect, bisect_edges
from adaptpp.backend.parallel import total
from adaptpp.data.simplices import simplex_measures
from adaptpp.mesh.plexes import REFINE_LABEL, cell_counts, cell_vertices, closures, positions
from adaptpp.method.refine import marked_plex, plex_with_marked_edges, refine
from adaptpp.readers.domains import load_domain


def at_random(domain, count):
    cells = np.arange(domain.geometry.count)
    return np.isin(cells, np.random.default_rng(0).permutation(cells)[:count])


def assert_conforming(plex, dimension):
    """Euler's formula for a ball. A hanging node would add to the facets that have one cell."""
    sizes = [np.ptp(plex.getDepthStratum(depth)) for depth in range(dimension + 1)]
    assert np.dot(sizes, (-1) ** np.arange(dimension + 1)) == 1
    facets = range(*plex.getHeightStratum(1))
    outer = [facet for facet in facets if plex.getSupportSize(facet) == 1]
    assert sum(plex.computeCellGeometryFVM(f)[0] for f in outer) == pytest.approx(2 * dimension)


@pytest.mark.parametrize("size", [1024, 2048, 4096])
@pytest.mark.parametrize(("shape", "edges"), [(Shape("cube", 8), 6), (Shape("square", 64), 3)])
def test_counts_of_marks_around_each_size_of_the_queue(shape, edges, size):
    """A marked cell puts all its edges into the queue."""
    domain = load_domain(shape)
    dimension, cells = domain.geometry.dimension, []
    for count in size // edges + np.array([-5, 0, 1]):
        plex = refine(marked_plex(domain, at_random(domain, count)))
        assert_conforming(plex, dimension)
        cells.append(cell_counts(plex)[0])
        assert cells[-1] >= domain.cell_count + (2**dimension - 1) * count
    assert cells == sorted(cells)


@pytest.mark.mpi
@pytest.mark.parallel(2)
def test_a_full_queue_on_one_rank_gives_the_serial_mesh():
    """Only rank 0 has marks."""
    domain = load_domain(Shape("cube", 8))
    comm, centres = domain.mesh.comm, domain.geometry.vertices.mean(axis=1)
    alone = load_domain(fd.UnitCubeMesh(1, 1, 1, comm=fd.COMM_SELF))
    whole = alone.with_plex(serial_copy(domain))
    for count in (169, 170):
        marked = at_random(domain, count * (comm.rank == 0))
        chosen = {tuple(centre) for centre in comm.bcast(centres[marked].round(8))}
        same = [tuple(c) in chosen for c in whole.geometry.vertices.mean(axis=1).round(8)]
        refined = domain.with_plex(refine(marked_plex(domain, marked)))
        assert refined.cell_count == cell_counts(refine(marked_plex(whole, np.array(same))))[0]
        assert total(comm, simplex_measures(refined.geometry.vertices)) == pytest.approx(1)


def serial_copy(domain):
    corners = np.concatenate(domain.mesh.comm.allgather(domain.geometry.vertices))
    points, cells = np.unique(corners.reshape(-1, 3), axis=0, return_inverse=True)
    cells = cells.reshape(-1, 4).astype(PETSc.IntType)
    return PETSc.DMPlex().createFromCellList(3, cells, points, comm=fd.COMM_SELF)


def test_a_users_petsc_options_do_not_replace_the_refinement():
    domain = load_domain(Shape("square", 4))
    marked = at_random(domain, 1)
    expected = cell_counts(refine(marked_plex(domain, marked)))
    PETSc.Options()["dm_plex_transform_type"] = "refine_regular"
    try:
        assert cell_counts(refine(marked_plex(domain, marked))) == expected
        assert PETSc.Options()["dm_plex_transform_type"] == "refine_regular"
    finally:
        del PETSc.Options()["dm_plex_transform_type"]


@pytest.mark.parametrize("shape", [Shape("lshape", 2), Shape("fichera", 1)])
def test_the_tables_give_petscs_own_mesh_and_each_cells_parent(shape):
    def vertices(plex):
        return positions(plex, cell_vertices(plex))

    domain = load_domain(shape)
    for _ in range(3):
        plex = marked_plex(domain, at_random(domain, 12))
        ours, parents = bisect(plex, plex.getStratumIS(REFINE_LABEL, 1).indices, domain.mesh.comm)
        with inserted_options(
            parameters={"dm_plex_transform_type": "refine_sbr"}, options_prefix=""
        ):
            plain = plex.adaptLabel(REFINE_LABEL)
        assert np.array_equal(cell_vertices(ours), cell_vertices(plain))
        assert np.array_equal(vertices(ours), vertices(plain))
        volumes = simplex_measures(vertices(ours))
        in_parents = np.bincount(parents[: len(volumes)], volumes)
        np.testing.assert_allclose(in_parents, simplex_measures(vertices(plex)))
        domain = domain.with_plex(refine(plex))


def bisected_in_turn(cell, edges):
    """The pieces of a cell, as sets of points, by the definition."""
    pieces = {frozenset(map(tuple, cell))}
    for edge in edges:
        ends = set(map(tuple, edge))
        middle = {tuple(edge.mean(axis=0))}
        split = {piece for piece in pieces if ends <= piece}
        pieces = (pieces - split) | {(piece - {end}) | middle for piece in split for end in ends}
    return pieces


def assert_bisected_in_turn(plex, turns):
    refined, _ = bisect_edges(plex, turns, fd.COMM_WORLD)
    edge_ends = {row[0]: positions(plex, row[1:]) for row in closures(plex, 1)}
    expected = set()
    for closure in closures(plex, 3):
        edges = sorted((edge for edge in closure[5:11] if turns[edge]), key=turns.__getitem__)
        cell = positions(plex, closure[11:])
        expected |= bisected_in_turn(cell, [edge_ends[edge] for edge in edges])
    found = [frozenset(map(tuple, cell)) for cell in positions(refined, cell_vertices(refined))]
    assert len(found) == len(expected) and set(found) == expected
    return refined


def test_petscs_private_kinds_split_a_cell_in_each_of_the_1957_orders():
    orders = [order for count in range(7) for order in permutations(range(6), count)]
    corners = np.eye(4, 3) + 2.0 * np.arange(len(orders))[:, None, None]
    cells = np.arange(4 * len(orders), dtype=PETSc.IntType).reshape(-1, 4)
    plex = PETSc.DMPlex().createFromCellList(3, cells, corners.reshape(-1, 3))
    turns = np.zeros(plex.getChart()[1], dtype=int)
    for closure, order in zip(closures(plex, 3), orders, strict=True):
        turns[closure[5:11][list(order)]] = 1 + np.arange(len(order))
    assert_bisected_in_turn(plex, turns)


def test_any_edges_in_any_order_leave_the_mesh_conforming():
    plex = load_domain(Shape("cube", 2)).plex
    random = np.random.default_rng(0)
    for _ in range(2):
        edges = random.permutation(np.arange(*plex.getDepthStratum(1)))
        turns = np.zeros(plex.getChart()[1], dtype=int)
        turns[edges[::2]] = 1 + np.arange(len(edges[::2]))
        plex = assert_bisected_in_turn(plex, turns)
        assert_conforming(plex, 3)


def test_edges_are_cut_nearer_to_their_one_singular_end():
    domain = load_domain(Shape("cube", 1))
    on_left = domain.geometry.vertices[..., 0] == 0
    plex = refine(plex_with_marked_edges(domain, np.ones((6, 6), dtype=bool), on_left))
    assert_conforming(plex, 3)
    assert np.unique(positions(plex, cell_vertices(plex))[..., 0]).tolist() == [0, 0.3, 1]
