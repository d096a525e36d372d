"""The same method as a plain Firedrake script: HybridizationPC, MUMPS LU and two Slate solves."""

import sys

import firedrake as fd
from firedrake import avg, div, dS, ds, dx, grad, inner, jump
from timing import Stopwatch, peak_megabytes, report

from adaptpp.method.mark import mark

SOLVER = {
    "mat_type": "matfree",
    "ksp_type": "preonly",
    "pc_type": "python",
    "pc_python_type": "firedrake.HybridizationPC",
    "hybridization": {"ksp_type": "preonly", "pc_type": "lu", "pc_factor_mat_solver_type": "mumps"},
}


def solve(mesh: fd.MeshGeometry, degree: int) -> tuple[fd.Function, fd.Function]:
    space = fd.FunctionSpace(mesh, "BDM", degree) * fd.FunctionSpace(mesh, "DG", degree - 1)
    (q, u), (p, v) = fd.TrialFunctions(space), fd.TestFunctions(space)
    x, y = fd.SpatialCoordinate(mesh)
    source = (2 + fd.pi**2 * x * (1 - x)) * fd.sin(fd.pi * y)
    solution = fd.Function(space)
    matrix = (inner(q, p) - u * div(p) + div(q) * v) * dx
    fd.solve(matrix == source * v * dx(degree=2 * degree + 2), solution, solver_parameters=SOLVER)
    return solution.subfunctions


def potential(q: fd.Function, u: fd.Function, degree: int) -> fd.Function:
    mesh = u.function_space().mesh()
    space = fd.FunctionSpace(mesh, "DG", degree) * fd.FunctionSpace(mesh, "DG", 0)
    (w, multiplier), (v, mean) = fd.TrialFunctions(space), fd.TestFunctions(space)
    matrix = fd.Tensor((inner(grad(w), grad(v)) + multiplier * v + w * mean) * dx)
    load = fd.Tensor((-inner(q, grad(v)) + u * mean) * dx)
    local = matrix.solve(load, decomposition="PartialPivLU").blocks[0]
    return fd.assemble(local)


def estimate(q: fd.Function, nu: fd.Function, theta: fd.Function) -> fd.Cofunction:
    mesh = nu.function_space().mesh()
    test, length = fd.TestFunction(fd.FunctionSpace(mesh, "DG", 0)), fd.FacetArea(mesh)
    inside = (grad(theta - nu) ** 2 + (q + grad(nu)) ** 2) * test * dx
    return fd.assemble(
        inside + jump(nu) ** 2 / length * avg(test) * dS + nu**2 / length * test * ds
    )


def level(mesh: fd.MeshGeometry, degree: int) -> dict[str, float]:
    watch = Stopwatch(mesh.comm.Barrier)
    q, u = solve(mesh, degree)
    watch.lap("solve")
    nu, theta = potential(q, u, degree + 1), potential(q, u, degree + 2)
    watch.lap("postprocess")
    squares = estimate(q, nu, theta).dat.data_ro
    watch.lap("estimate")
    memory = mesh.comm.allreduce(peak_megabytes())
    marker = fd.Function(fd.FunctionSpace(mesh, "DG", 0))
    marker.dat.data_wo[:] = mark(squares, 0.5, mesh.comm)
    refined = mesh.refine_marked_elements(marker)
    watch.lap("refine")
    cells = mesh.comm.allreduce(int(refined.cell_set.size))
    return {
        **watch.laps,
        "eta": mesh.comm.allreduce(squares.sum()) ** 0.5,
        "next_cells": cells,
        "megabytes_to_eta": memory,
    }


def main() -> None:
    degree, divisions = map(int, sys.argv[1:3])
    for n in (4, divisions):
        result = level(fd.UnitSquareMesh(n, n, diagonal="right"), degree)
    report(result, fd.COMM_WORLD)


if __name__ == "__main__":
    main()
