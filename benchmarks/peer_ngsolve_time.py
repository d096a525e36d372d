"""The gallery's pumping test by time steps in NGSolve, on a mesh that is graded by hand.

The settings for each tolerance were tuned against the known answer. It prints the drawdowns.
"""

import json
import sys

import numpy as np
from netgen.geom2d import SplineGeometry
from ngsolve import H1, BilinearForm, Integrate, LinearForm, Mesh, dx, grad

SETTINGS = {"1e-4": (3, 2), "1e-6": (5, 10)}  # the order, and the steps between two reported times
TIMES = 10 ** np.arange(-5, 0.1, 0.25)  # the first eight lead up to the reported ones

# Alexander's L-stable method of order 3.
GAMMA = 0.4358665215084590
TABLEAU = [
    [],
    [(1 - GAMMA) / 2],
    [-(6 * GAMMA**2 - 16 * GAMMA + 1) / 4, (6 * GAMMA**2 - 20 * GAMMA + 5) / 4],
]

order, steps = SETTINGS[sys.argv[1]]
geometry = SplineGeometry()
geometry.AddRectangle((-2e4, -2e4), (2e4, 2e4), bc="far")
for number, (name, x) in enumerate([("well", 0), ("near", 30)], start=2):
    geometry.AddCircle((x, 0), 0.2, leftdomain=number, rightdomain=1, bc=name)
    geometry.SetMaterial(number, name)
    for radius in 0.2 * 1.8 ** np.arange(1, 8):
        geometry.AddCircle((x, 0), radius, leftdomain=1, rightdomain=1)
for radius in 35 * 1.8 ** np.arange(11):
    geometry.AddCircle((15, 0), radius, leftdomain=1, rightdomain=1)
mesh = Mesh(geometry.GenerateMesh(grading=0.6))
mesh.Curve(order)

space = H1(mesh, order=order, dirichlet="far")
u, v = space.TnT()
stiffness = BilinearForm(500 * grad(u) * grad(v) * dx).Assemble().mat
mass = BilinearForm(2e-4 * u * v * dx).Assemble().mat
area = Integrate(1, mesh, definedon=mesh.Materials("well"), order=2 * order)
source = LinearForm(800 / area * v * dx("well")).Assemble()
mean = LinearForm(1 / area * v * dx("near")).Assemble()

drawdown = source.vec.CreateVector()
drawdown[:] = 0
stage = drawdown.CreateVector()
slopes = [drawdown.CreateVector() for _ in TABLEAU]
matrix = mass.CreateMatrix()
found = []
for step in (np.diff(TIMES, prepend=0) / steps).tolist():
    matrix.AsVector().data = mass.AsVector() + GAMMA * step * stiffness.AsVector()
    inverse = matrix.Inverse(space.FreeDofs(), inverse="sparsecholesky")
    for _ in range(steps):
        for slope, row in zip(slopes, TABLEAU, strict=True):
            stage.data = drawdown
            for weight, earlier in zip(row, slopes, strict=False):
                stage.data += step * weight * earlier
            slope.data = inverse * (source.vec - stiffness * stage)
        drawdown.data = stage + GAMMA * step * slopes[-1]
    found.append(mean.vec.InnerProduct(drawdown))
print(json.dumps(found[8:]))
