"""From a draw to its case, through the public names alone, with the true value of each goal."""

import numpy as np
import sympy as sp
from trial import box
from trial.axes import CHEAP, DEAR, UNPROVED, cost, goals_of, is_nonlinear, matches
from trial.judge import Experiment
from trial.laws import Laws
from trial.plugins import AxisymmetricTransport, DarcyTransport, Transport
from trial.solution import PIXEL_ROWS, Step, draw_solution
from trial.truth import Known, Truth

from adaptpp import Case, Dirichlet, Flow, Flux, Mean, Raster, Robin, TotalFlux, Well
from adaptpp.problems import AdvectionDiffusion, Axisymmetric, Darcy, Poisson, Reaction

MAP_ORIGIN = (5115.0, 54025.0, 3.0)  # a site of 100 m at UTM coordinates, in units of its size
# The other sides have a flux condition.
CONDITIONS = {
    "Dirichlet": {"left": Dirichlet, "right": Dirichlet},
    "flux": {"left": Dirichlet, "bottom": Robin},
    "Robin": {"left": Dirichlet, "right": Robin},
    "total flux": {"left": Dirichlet, "right": TotalFlux, "bottom": Robin},
    "only Robin": {"left": Robin, "right": Robin, "bottom": Robin, "bore": Robin},
    "only flux": {"bore": Flux},
}

# HDG has no bound. Across a jump inside tetrahedra, quadrature cannot settle the true flux error.
NO_FLUX_ERROR = ({"family": ["HDG"]}, {"dimension": [3], "diffusion": ["inside cells", "raster"]})


def _formula(truths):
    """A goal with kinks, which uses each of two others several times, and its true value."""
    text = "abs(F) * M / (1 + M^2) - max(F, M) / 7"
    flow = truths["flow_tags"]
    mean = truths["mean_material"]
    value = abs(flow.value) * mean.value / (1 + mean.value**2) - max(flow.value, mean.value) / 7
    round_off = flow.round_off + (1 + abs(flow.value)) * mean.round_off
    return text.replace("F", "flow_tags").replace("M", "mean_material"), Known(value, round_off)


class Builder:
    """Makes the parts of a draw's case. The seed fixes all of its numbers."""

    def __init__(self, draw, seed):
        self.draw = draw
        self.dimension = draw["dimension"]
        self.random = np.random.default_rng(seed)
        self.solution = draw_solution(draw, self.random)
        self.truth = Truth(draw, self.solution)
        self.origin = np.zeros(self.dimension)
        if draw["coordinates"] == "map":
            self.origin[:] = MAP_ORIGIN[: self.dimension]
        if draw["form"] == "axisymmetric":
            self.origin[0] = 0
        self.kinds = self._kinds_of_condition()
        self.laws = Laws(draw, self.random) if is_nonlinear(draw) else None

    def experiment(self, folder):
        draw = self.draw
        wells, source = self._wells_and_source()
        goals = {}
        truths = {}
        for name in goals_of(draw):
            goals[name], truths[name] = _formula(truths) if name == "formula" else self._goal(name)
        equation = self._equation()
        if self.laws:
            equation = self.laws.with_reaction(equation, self._field)
            source += self.laws.reaction(self.solution.u)
        case = Case(
            equation,
            self._mesh(folder),
            source=self._field(source),
            exact=None if matches(draw, NO_FLUX_ERROR) else self._field(self.solution.u),
            boundary={tag: self._condition(tag, kind) for tag, kind in self.kinds.items()},
            wells=wells,
            goals=goals,
        )
        return Experiment(
            case,
            self._options(),
            truths,
            proved=tuple(name for name in goals if not matches(draw | {"goal": name}, UNPROVED)),
            has_bound=not matches(draw | {"goal": None}, UNPROVED),
            is_rough=draw["diffusion"] in ("steep", "inside cells", "raster"),
            flux_round_off=1e-13 * (1 + draw["offset"] + self.origin.max()),
        )

    def _field(self, expression):
        return self.solution.field(expression, self.origin.tolist())

    def _mesh(self, folder):
        if self.draw["bore"] == "none":
            rows = 2 if self.dimension == 3 else self.random.choice([2, 4])
            is_stretched = self.draw["cells"] == "stretched"
            return box.straight_mesh(folder, self.origin, rows, is_stretched)
        order = int(self.random.integers(2, 4)) if self.draw["bore"] == "low order" else None
        if order and (self.dimension == 3 or self.draw["diffusion"] == "steep"):
            order = 3  # at order 2 so few cells are too far from the bore for a proof
        return box.drawing(folder, self.origin, order)

    def _options(self):
        draw = self.draw
        options = {name: draw[name] for name in ("family", "degree", "solver")}
        is_cheap = cost(draw) <= CHEAP
        if draw["cells"] == "stretched":  # a tolerance that is not met has single edges split
            if draw["solution"] == "wavy" and draw["coordinates"] == "unit" and goals_of(draw):
                options |= {"goal_rtol": 1e-6, "goal_tol": 1e-6}
            return options | {"levels": 2, "rtol": 1e-14}
        if self.dimension == 3:
            return options | {"levels": 2 if cost(draw) <= DEAR else 1}
        if is_nonlinear(draw):
            return options | {"levels": 3 if is_cheap else 2}
        if matches(draw, UNPROVED):
            tolerance = 10 ** -self.random.uniform(1, 1 + draw["degree"])
            limits = {"levels": 5 if is_cheap else 3, "max_cells": 300}
            return options | limits | {"goal_rtol": tolerance, "goal_tol": tolerance}
        if draw["bore"] == "none" and draw["solution"] == "wavy" and self.random.random() < 0.5:
            # The goals then choose the meshes.
            options |= {"goal_rtol": 1e-6, "goal_tol": 1e-6, "theta": 0.5}
        return options | {"levels": 3 if is_cheap else 2}

    def _diffusion(self):
        solution = self.solution
        if self.draw["diffusion"] == "tensor":
            return np.array(solution.tensor, dtype=float)
        if self.draw["diffusion"] != "raster":
            return self._field(solution.scale)
        centres = np.tile((np.arange(PIXEL_ROWS) + 0.5) / PIXEL_ROWS, (self.dimension, 1))
        pixels = np.tile(solution.values(solution.scale, centres)[:, None], (1, 3))
        if self.dimension == 3:
            pixels = pixels[None]
        return Raster(pixels, [self.origin, self.origin + [1, 1, box.DEPTH][: self.dimension]])

    def _equation(self):
        form = self.draw["form"]
        diffusion = self._diffusion()
        velocity = [self._field(part) for part in self.solution.velocity]
        rate = self._field(self.solution.rate)
        is_moving = self.draw["advection"] != "none"
        is_reacting = self.draw["reaction"] != "none"
        if form == "plugin":
            return Transport(diffusion, velocity=velocity, rate=rate)
        if form == "axisymmetric":
            if is_moving or is_reacting:
                return AxisymmetricTransport(diffusion, velocity=velocity, rate=rate)
            return Axisymmetric(diffusion)
        if form == "darcy":
            pull = np.array(self.solution.gravity, dtype=float).ravel() / 2
            fluid = {"density": 2.0, "gravity": -pull[-1] if pull[-1] else pull}
            if is_moving or is_reacting:
                return DarcyTransport(diffusion, velocity=velocity, rate=rate, **fluid)
            return Darcy(diffusion, **fluid)
        if is_moving:
            return AdvectionDiffusion(diffusion, velocity=velocity)
        return Reaction(diffusion, rate) if is_reacting else Poisson(diffusion)

    def _kinds_of_condition(self):
        draw = self.draw
        sides = ["left", "right", "bottom", "top", "back", "front"][: 2 * self.dimension]
        kinds = dict.fromkeys(sides, Flux)
        kinds["bore"] = self.random.choice([Dirichlet, Flux, Robin])
        kinds |= CONDITIONS[draw["conditions"]]
        kinds |= {"none": {}, "partial": {"wall": Flux}, "drain": {"drain": Robin}}[draw["walls"]]
        if draw["form"] == "axisymmetric":
            kinds["left"] = Flux
        if draw["advection"] != "none":
            # Where the flow enters, a flux condition would not be coercive.
            if kinds["bore"] is Flux:
                kinds["bore"] = Robin
            if draw["form"] == "axisymmetric":
                kinds["bottom"] = Robin
        if draw["bore"] == "none":
            del kinds["bore"]
        return kinds

    def _condition(self, tag, kind):
        solution = self.solution
        outflow = solution.q.dot(self.truth.normal(tag))
        if kind is TotalFlux:
            return TotalFlux(self.truth.integral(outflow, self.truth.surface(tag)).value)
        if kind is Dirichlet:
            return Dirichlet(self._field_on(tag, solution.u_formula))
        if self.laws and self.laws.acts_on(tag, kind):
            return self.laws.flux(tag, outflow, solution.u, self._field_on)
        if kind is Flux:
            return Flux(self._field_on(tag, outflow))
        speed = solution.values(sum(solution.velocity), np.ones((self.dimension, 1)))[0]
        h = sp.Rational(speed / 2 + 2.0 ** self.random.integers(-1, 5))
        return Robin(float(h), self._field_on(tag, solution.u - outflow / h))

    def _field_on(self, tag, expression):
        """With a flat tag's own coordinate put in, so that constant data are plain numbers."""
        if tag != "bore":
            extents = box.FACES[tag][: self.dimension]
            for coordinate, (low, high) in zip(self.solution.coordinates, extents, strict=True):
                if low == high:
                    expression = expression.subs(coordinate, sp.Rational(low))
        return self._field(expression)

    def _ball(self, x, y):
        """A centre near (x, y) and a radius, which stay exact when they are moved to the origin."""
        centre = np.array([x, y, box.DEPTH / 2][: self.dimension])
        centre[:2] += self.random.uniform(-0.08, 0.08, 2)
        return np.round(1024 * centre) / 1024, self.random.uniform(0.03, 0.11)

    def _wells_and_source(self):
        """The source takes away what the well adds, so the solution stays the same."""
        if self.draw["wells"] == "none":
            return {}, self.solution.source
        centre, radius = self._ball(0.25, 0.25)
        rate = self.random.uniform(-3, 3)
        density = rate / self.truth.integral(1, self.truth.ball(centre, radius)).value
        offsets = sp.Matrix(self.solution.coordinates) - sp.Matrix(centre)
        source = self.solution.source - density * Step(radius**2 - offsets.dot(offsets))
        return {"well": Well(tuple(self.origin + centre), radius, rate)}, source

    def _goal(self, name):
        """The goal, and its true value."""
        truth = self.truth
        tags_with = {kind: tag for tag, kind in reversed(self.kinds.items())}
        flow_tags = {
            "flow_dirichlet": tags_with.get(Dirichlet),
            "flow_robin": tags_with.get(Robin),
            "flow_section": "section",
            "flow_bore": "bore",
            "flow_drain": "drain",
        }
        if name in flow_tags:
            return Flow(flow_tags[name]), truth.flow(flow_tags[name])
        if name == "flow_tags":
            # One side is left out, but none with a given u, beside which the others have no bound.
            tags = [tag for tag in self.kinds if tag not in ("wall", "drain")]
            open_sides = [tag for tag in tags[:4] if self.kinds[tag] is not Dirichlet]
            tags = [tag for tag in tags if tag not in open_sides[-1:]]
            flows = [truth.flow(tag) for tag in tags]
            value = sum(flow.value for flow in flows)
            return Flow(tags), Known(value, sum(flow.round_off for flow in flows))
        if name == "flow_directed":
            tag = str(self.random.choice(["right", "section"]))
            return Flow(tag, (-1, 0.3, 0.2)[: self.dimension]), -truth.flow(tag)
        if name == "mean_material":
            return Mean("ne"), truth.mean(truth.material("ne"))
        if name == "mean_near":
            centre, radius = self._ball(0.25, 0.7)
            goal = Mean(near=tuple(self.origin + centre), radius=radius)
            return goal, truth.mean(truth.ball(centre, radius))
        tag = "section"
        if name == "mean_boundary":
            tag = "bore" if "bore" in self.kinds else str(self.random.choice(["right", "top"]))
        return Mean(on=tag), truth.mean(truth.surface(tag))
