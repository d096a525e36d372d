"""The PDE plugins that come with adaptpp."""

from .advection_diffusion import AdvectionDiffusion
from .axisymmetric import Axisymmetric
from .darcy import Darcy
from .elasticity import Elasticity
from .forchheimer import Forchheimer
from .poisson import Poisson
from .reaction import Reaction
from .stokes import Stokes

__all__ = [
    "AdvectionDiffusion",
    "Axisymmetric",
    "Darcy",
    "Elasticity",
    "Forchheimer",
    "Poisson",
    "Reaction",
    "Stokes",
]
