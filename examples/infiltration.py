"""Richards' equation: water from a drip line soaks into dry soil. Units are metres and hours."""

from dataclasses import dataclass

from ufl import as_vector, div, dx, exp, inner

from adaptpp import Case, Equation, Field, Flux, Mean, Shape, Steps, Time


@dataclass(frozen=True)
class Richards(Equation):
    """For the pressure head u < 0 in a Gardner soil. `diffusion` is the saturated conductivity."""

    alpha: Field = 5.0

    def storage(self, u):
        """The saturation, which is also the share of the conductivity that is left."""
        return exp(self.alpha * u)

    def form(self, q, u, p, v):
        slope = -q / (self.diffusion * self.storage(u)) - as_vector([0, 1])
        return (div(q) * v - inner(slope, p) - u * div(p)) * dx


case = Case(
    Richards(diffusion=0.02),
    Shape("square", n=4),
    parameters={"drip": Steps([[0, 0.02], [6, 0]])},
    boundary={"top": Flux("-drip * exp(-(x / 0.15)^2)"), "*": Flux(0)},
    time=Time(capacity=0.35, initial="-0.2 - y", report=[1, 6, 9, 18]),
    goals={"head": Mean(near=(0.1, 0.8), radius=0.05)},
)
