"""The same method in NGSolve: hybridized, condensed, sparse Cholesky, compiled expressions."""

import sys
from math import pi

import ngsolve as ng
from ngsolve import dx, grad, x, y
from ngsolve.meshes import MakeStructured2DMesh
from timing import Stopwatch, report


def solve(mesh: ng.Mesh, degree: int) -> tuple[ng.GridFunction, ng.GridFunction]:
    space = (
        ng.HDiv(mesh, order=degree, discontinuous=True)
        * ng.L2(mesh, order=degree - 1, lowest_order_wb=False)
        * ng.FacetFESpace(mesh, order=degree, dirichlet=".*")
    )
    (q, u, trace), (p, v, test) = space.TnT()
    normal = ng.specialcf.normal(2)
    matrix = ng.BilinearForm(space, condense=True, symmetric=True)
    matrix += (-q * p + u * ng.div(p) + ng.div(q) * v).Compile() * dx
    matrix += (-trace * p * normal - test * q * normal).Compile() * dx(element_boundary=True)
    source = (2 + pi**2 * x * (1 - x)) * ng.sin(pi * y)
    load = ng.LinearForm((source * v).Compile() * dx(bonus_intorder=4)).Assemble().vec
    matrix.Assemble()
    solution = ng.GridFunction(space)
    load.data += matrix.harmonic_extension_trans * load
    solution.vec.data = matrix.mat.Inverse(space.FreeDofs(True), inverse="sparsecholesky") * load
    solution.vec.data += matrix.harmonic_extension * solution.vec
    solution.vec.data += matrix.inner_solve * load
    return solution.components[:2]


def potential(q: ng.GridFunction, u: ng.GridFunction, degree: int) -> ng.GridFunction:
    """The basis is orthogonal, so a cell's first coefficient is its mean."""
    mesh = u.space.mesh
    space = ng.L2(mesh, order=degree, lowest_order_wb=False)
    w, v = space.TnT()
    centre = dx(intrules={ng.TRIG: ng.IntegrationRule([(1 / 3, 1 / 3)], [0.5])})
    matrix = ng.BilinearForm(space, condense=True, symmetric=True)
    matrix += (grad(w) * grad(v)).Compile() * dx
    matrix += (mesh.ne * w * v).Compile() * centre
    load = ng.LinearForm((-q * grad(v)).Compile() * dx).Assemble()
    result = ng.GridFunction(space)
    result.vec.data = matrix.Assemble().inner_solve * load.vec
    result.vec.FV().NumPy().reshape(mesh.ne, -1)[:, 0] = (
        u.vec.FV().NumPy().reshape(mesh.ne, -1)[:, 0]
    )
    return result


def estimate(q: ng.GridFunction, nu: ng.GridFunction, theta: ng.GridFunction) -> float:
    """Cell by cell, as marking needs it. A facet's length is twice the area over the height."""
    mesh, order = nu.space.mesh, 2 * nu.space.globalorder
    slope, mismatch = grad(theta) - grad(nu), q + grad(nu)
    inside = (slope * slope + mismatch * mismatch).Compile()
    squares = ng.Integrate(inside, mesh, order=order, element_wise=True).NumPy()

    weight = ng.specialcf.mesh_size / ng.Det(ng.specialcf.JacobianMatrix(2))
    both = nu.space * ng.L2(mesh, order=0)
    (w, _), (_, test) = both.TnT()
    facets = ng.BilinearForm(both, nonassemble=True)
    jumps = (weight * (w - w.Other()) * (w - w.Other()) * (test + test.Other()) / 2).Compile()
    facets += jumps * dx(skeleton=True)
    facets += (weight * w * w * test).Compile() * ng.ds(skeleton=True)
    state, result = ng.GridFunction(both), ng.GridFunction(both)
    state.components[0].vec.data = nu.vec
    facets.Apply(state.vec, result.vec)
    return (squares + result.components[1].vec.FV().NumPy()).sum() ** 0.5


def level(mesh: ng.Mesh, degree: int) -> dict[str, float]:
    watch = Stopwatch()
    q, u = solve(mesh, degree)
    watch.lap("solve")
    nu, theta = potential(q, u, degree + 1), potential(q, u, degree + 2)
    watch.lap("postprocess")
    eta = estimate(q, nu, theta)
    watch.lap("estimate")
    return {**watch.laps, "eta": eta}


def main() -> None:
    degree, divisions, cores = map(int, sys.argv[1:])
    ng.SetNumThreads(cores)
    with ng.TaskManager():
        for n in (4, divisions):
            result = level(MakeStructured2DMesh(False, n, n, flip_triangles=True), degree)
    report(result)


if __name__ == "__main__":
    main()
