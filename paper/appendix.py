"""Appendix A: cubics of zero mean that are biorthogonal to the linear functions on the edges."""

from dataclasses import dataclass

import sympy as sp

s, t = sp.symbols("s t")
BARYCENTRIC = (1 - s - t, s, t)
VERTICES = (sp.Matrix([0, 0]), sp.Matrix([1, 0]), sp.Matrix([0, 1]))
EDGES = ((0, 1), (1, 2), (0, 2))
REFERENCE_LENGTHS = (1, sp.sqrt(2), 1)


@dataclass(frozen=True)
class Biorthogonal:
    """`determinant` is that of the paper's matrix A, and `coefficients` are its beta and gamma.

    `gram` pairs the six edge functions with the six cubics on the reference triangle, and
    `mapped_gram` does so on the equilateral triangle of the same perimeter, where xi_K = 1.
    """

    determinant: sp.Expr
    coefficients: sp.Matrix
    gram: sp.Matrix
    means: list[sp.Expr]
    mapped_gram: sp.Matrix


def edge_moment(function: sp.Expr, edge: int, end: int, length: sp.Expr) -> sp.Expr:
    """The integral over an edge, against the linear function that is one at one of its ends."""
    step = sp.Symbol("step")
    first, second = EDGES[edge]
    point = VERTICES[first] + step * (VERTICES[second] - VERTICES[first])
    on_edge = function.subs({s: point[0], t: point[1]}, simultaneous=True)
    weight = step if end == 1 else 1 - step
    return length * sp.integrate(on_edge * weight, (step, 0, 1))


def cell_integral(function: sp.Expr) -> sp.Expr:
    return sp.integrate(sp.expand(function), (t, 0, 1 - s), (s, 0, 1))


def edge_moments(functions: list[sp.Expr], edge: int, length: sp.Expr) -> list[list[sp.Expr]]:
    """A row for each end of the edge, with an entry for each function."""
    rows = []
    for end in (0, 1):
        rows.append([edge_moment(function, edge, end, length) for function in functions])
    return rows


def gram(cubics: list[sp.Expr], lengths: tuple[sp.Expr, ...]) -> sp.Matrix:
    """The six edge functions against the cubics, on a triangle whose edges have these lengths."""
    rows = []
    for edge, length in enumerate(lengths):
        rows += edge_moments(cubics, edge, length)
    return sp.simplify(sp.Matrix(rows))


def construct() -> Biorthogonal:
    """On each edge, two combinations of its three bubbles have moments (1, 0) and (0, 1), and
    mean zero."""
    cubics = []
    systems = []
    for edge, (first, second) in enumerate(EDGES):
        a = BARYCENTRIC[first]
        b = BARYCENTRIC[second]
        bubbles = [a * b, a**2 * b, a * b**2]
        moments = edge_moments(bubbles, edge, REFERENCE_LENGTHS[edge])
        system = sp.Matrix([*moments, [cell_integral(bubble) for bubble in bubbles]])
        cubics += list(sp.Matrix([bubbles]) * system.inv()[:, :2])
        systems.append(system)

    equilateral = (sum(REFERENCE_LENGTHS) / 3,) * 3
    return Biorthogonal(
        determinant=systems[0].det(),
        coefficients=systems[0].inv()[:, :2],
        gram=gram(cubics, REFERENCE_LENGTHS),
        means=[cell_integral(cubic) for cubic in cubics],
        mapped_gram=gram(cubics, equilateral),
    )
