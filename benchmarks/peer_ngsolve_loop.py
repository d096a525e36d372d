"""A unit load as an NGSolve user would adapt for it: SHAPE DEGREE TOLERANCE [LAYERS].

Continuous elements have one degree more than the flux, so both programs converge alike. The
estimate is the distance to a recovered flux. With LAYERS there is one solve instead, on a mesh that
is graded toward the corner and the edges that are marked by hand.
"""

import sys
import time

import ngsolve as ng
import numpy as np
from netgen import occ
from ngsolve import dx, grad
from timing import report

THETA = 0.5


def first_mesh(shape: str) -> ng.Mesh:
    if shape == "fichera":
        solid = occ.Box((-1, -1, -1), (1, 1, 1)) - occ.Box((0, 0, 0), (1, 1, 1))
        solid.vertices.Nearest((0, 0, 0)).hpref = 1
        for middle in np.eye(3) / 2:
            solid.edges.Nearest(tuple(middle)).hpref = 1
        return ng.Mesh(occ.OCCGeometry(solid).GenerateMesh(maxh=1))
    plane = occ.MoveTo(-1, -1).Rectangle(2, 2).Face() - occ.MoveTo(-1, -1).Rectangle(1, 1).Face()
    plane.vertices.hpref = 1
    return ng.Mesh(occ.OCCGeometry(plane, dim=2).GenerateMesh(maxh=0.5))


def solve(mesh: ng.Mesh, order: int, iterative: bool) -> tuple[ng.GridFunction, float]:
    """The solution, and its energy."""
    space = ng.H1(mesh, order=order, dirichlet=".*")
    u, v = space.TnT()
    matrix = ng.BilinearForm(grad(u) * grad(v) * dx, symmetric=True, condense=order > mesh.dim)
    bddc = ng.Preconditioner(matrix, "bddc", inverse="sparsecholesky") if iterative else None
    matrix.Assemble()
    load, solution = ng.LinearForm(v * dx).Assemble().vec, ng.GridFunction(space)
    if bddc:
        inverse = ng.CGSolver(matrix.mat, bddc.mat, tol=1e-6, printrates=False)
    else:
        inverse = matrix.mat.Inverse(space.FreeDofs(matrix.condense), inverse="sparsecholesky")
    if matrix.condense:
        solution.vec.data = inverse * (load + matrix.harmonic_extension_trans * load)
        solution.vec.data += matrix.harmonic_extension * solution.vec
        solution.vec.data += matrix.inner_solve * load
    else:
        solution.vec.data = inverse * load
    return solution, ng.InnerProduct(load, solution.vec)


def estimate(solution: ng.GridFunction, degree: int) -> np.ndarray:
    mesh = solution.space.mesh
    flux = ng.GridFunction(ng.HDiv(mesh, order=degree))
    flux.Set(grad(solution))
    difference = flux - grad(solution)
    integrand = (difference * difference).Compile()
    return ng.Integrate(integrand, mesh, order=2 * degree, element_wise=True).NumPy().copy()


def refine(mesh: ng.Mesh, squares: np.ndarray) -> None:
    ordered = np.sort(squares)[::-1]
    threshold = ordered[np.searchsorted(np.cumsum(ordered), THETA * ordered.sum())]
    if mesh.dim == 3:
        mesh.ngmesh.Elements2D().NumPy()["refine"] = False
    cells = mesh.ngmesh.Elements3D() if mesh.dim == 3 else mesh.ngmesh.Elements2D()
    cells.NumPy()["refine"] = squares >= threshold
    mesh.Refine()


def adapt(shape: str, degree: int, tolerance: float) -> dict:
    mesh, level = first_mesh(shape), 0
    while True:
        level += 1
        solution, energy = solve(mesh, degree + 1, iterative=mesh.dim == 3)
        squares = estimate(solution, degree)
        if squares.sum() <= tolerance**2:
            break
        refine(mesh, squares)
    return {"levels": level, "cells": mesh.ne, "figure": squares.sum() ** 0.5, "energy": energy}


def graded(shape: str, degree: int, layers: int) -> dict:
    mesh = first_mesh(shape)
    mesh.RefineHP(layers, 0.2)
    return {"levels": 1, "cells": mesh.ne, "energy": solve(mesh, degree + 1, iterative=False)[1]}


def main() -> None:
    shape, degree, tolerance, *layers = sys.argv[1:]
    start = time.perf_counter()
    if layers:
        result = graded(shape, int(degree), int(layers[0]))
    else:
        result = adapt(shape, int(degree), float(tolerance))
    report(result | {"loop": time.perf_counter() - start})


if __name__ == "__main__":
    main()
