"""The truth for two layers in time: transfer relations in the Laplace transform, and Talbot's
contour. It shares no code and no contour with the library."""

from dataclasses import dataclass

import numpy as np
from scipy.special import ive, kve

TALBOT_NODES = 32


@dataclass(frozen=True)
class Layers:
    """c u_t - div(k grad u) + rate u = f along x, or along a radius if it `is_radial`.

    The pairs have a value for each layer. At the outer end, q.n = h (u - g) for a finite h > 0,
    u = g for an infinite one, and q.n = g for zero. At the inner end u is given, unless that is
    the axis.
    """

    edges: tuple[float, float, float]
    diffusion: tuple[float, float]
    capacity: tuple[float, float]
    rate: tuple[float, float]
    h: float
    is_radial: bool

    def transform(self, z, inner=0.0, outer=0.0, source=(0, 0), initial=(0, 0)):
        """z times the transform of the response to steps of these data, by quantity.

        A flux is that along x, and per area.
        """
        reactions = np.array(self.rate) + z * np.array(self.capacity)
        loads = np.array(source) + z * np.array(self.capacity) * np.array(initial)
        levels = loads / reactions
        (start, inside), (outside, end) = (self._ends(layer, reactions[layer]) for layer in (0, 1))
        none = np.zeros(2)
        first = [*start[0], *none], inner - levels[0]
        if self.is_radial and self.edges[0] == 0:
            first = [0, 1, *none], 0
        last = [*none, *end[1]], outer
        if self.h == np.inf:
            last = [*none, *end[0]], outer - levels[1]
        elif self.h:
            last = [*none, *(end[1] - self.h * end[0])], self.h * (levels[1] - outer)
        matrix = [first[0], [*inside[0], *-outside[0]], [*inside[1], *-outside[1]], last[0]]
        found = np.linalg.solve(matrix, [first[1], levels[1] - levels[0], 0, last[1]])
        fluxes = np.array([start[1] @ found[:2], inside[1] @ found[:2], end[1] @ found[2:]])
        edges = np.array(self.edges)
        areas = edges if self.is_radial else np.ones(3)
        volumes = np.diff(edges**2 / 2 if self.is_radial else edges)
        totals = levels * volumes - np.diff(areas * fluxes) / reactions
        return {
            "inner": -fluxes[0],
            "across": fluxes[1],
            "outer": fluxes[2],
            "between": inside[0] @ found[:2] + levels[0],
            "surface": end[0] @ found[2:] + levels[1],
            "mean": totals.sum() / volumes.sum(),
        }

    def _ends(self, layer, reaction):
        """At each end, u and the flux of the growing and the decaying solution: (2, 2, 2)."""
        low, high = self.edges[layer : layer + 2]
        k = self.diffusion[layer]
        m = np.sqrt(reaction / k + 0j)
        ends = []
        for x in (low, high):
            growing = np.exp(m * (x - high)) * np.ones(2)
            decaying = np.exp(m * (low - x)) * np.ones(2)
            if self.is_radial:
                growing = ive([0, 1], m * x) * np.exp(m.real * (x - high))
                decaying = decaying * kve([0, 1], m * x) if low else np.zeros(2)
            ends.append([[growing[0], decaying[0]], [-k * m * growing[1], k * m * decaying[1]]])
        return np.array(ends)


def inverted(transform, delay, power=1):
    """The response to a step after that delay, or for the power 2 to a ramp of slope one."""
    if delay <= 0:
        return 0.0
    count = TALBOT_NODES
    angles = np.pi * (2 * np.arange(count // 2) + 1) / count
    turned = 0.6407 * angles
    z = count / delay * (0.5017 * angles / np.tan(turned) - 0.6122 + 0.2645j * angles)
    slopes = (
        count / delay * (0.5017 * (1 / np.tan(turned) - turned / np.sin(turned) ** 2) + 0.2645j)
    )
    values = np.array([transform(each) for each in z])
    return 2 / count * np.sum(np.exp(z * delay) * values * slopes / z**power).imag
