"""The PDE plugins that come with adaptpp."""

from .advection_diffusion import AdvectionDiffusion
from .poisson import Poisson
from .reaction import Reaction
from .stokes import Stokes

__all__ = ["AdvectionDiffusion", "Poisson", "Reaction", "Stokes"]
