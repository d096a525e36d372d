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
    step, (first, second) = sp.Symbol("step"), EDGES[edge]
    point = VERTICES[first] + step * (VERTICES[second] - VERTICES[first])
    on_edge = function.subs({s: point[0], t: point[1]}, simultaneous=True)
    return length * sp.integrate(on_edge * (step if end else 1 - step), (step, 0, 1))


def cell_integral(function: sp.Expr) -> sp.Expr:
    return sp.integrate(sp.expand(function), (t, 0, 1 - s), (s, 0, 1))


def construct() -> Biorthogonal:
    cubics, systems = [], []
    for edge, (first, second) in enumerate(EDGES):
        a, b = BARYCENTRIC[first], BARYCENTRIC[second]
        bubbles = [a * b, a**2 * b, a * b**2]
        rows = [
            [edge_moment(f, edge, end, REFERENCE_LENGTHS[edge]) for f in bubbles] for end in (0, 1)
        ]
        systems.append(sp.Matrix([*rows, [cell_integral(f) for f in bubbles]]))
        cubics += list(sp.Matrix([bubbles]) * systems[-1].inv()[:, :2])

    def gram(lengths: tuple[sp.Expr, ...]) -> sp.Matrix:
        pairs = [
            [edge_moment(f, edge, end, lengths[edge]) for f in cubics]
            for edge in range(3)
            for end in (0, 1)
        ]
        return sp.simplify(sp.Matrix(pairs))

    means = [cell_integral(cubic) for cubic in cubics]
    equilateral = (sum(REFERENCE_LENGTHS) / 3,) * 3
    return Biorthogonal(
        systems[0].det(), systems[0].inv()[:, :2], gram(REFERENCE_LENGTHS), means, gram(equilateral)
    )
