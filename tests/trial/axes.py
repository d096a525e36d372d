"""The features that the trial crosses, and which of them can meet.

A draw takes one value from each axis. A pattern lists some values of some axes, and a draw
matches it if it has one of them on each of those axes.

To add a feature, give it an axis or a value here, and read that in solution.py or cases.py.
"""

from itertools import combinations

# The first value of each axis is the plainest.
AXES = {
    "dimension": (2, 3),
    "family": ("BDM", "RT", "HDG"),
    "degree": (1, 2, 3),
    "ranks": (1, 2),
    "solver": ("direct", "iterative"),
    "form": ("built-in", "plugin", "darcy", "axisymmetric"),
    "diffusion": ("constant", "by material", "steep", "inside cells", "raster", "tensor"),
    "reaction": ("none", "constant", "inside cells"),
    "advection": ("none", "constant", "by material", "inside cells"),
    "conditions": ("Dirichlet", "flux", "Robin", "total flux", "only Robin", "only flux"),
    "walls": ("none", "partial", "drain"),
    "wells": ("none", "one"),
    "bore": ("none", "default order", "low order"),
    "offset": (0, 293),
    "coordinates": ("unit", "map"),
    "solution": ("plain", "wavy"),
    "goal": (
        "flow_dirichlet",
        "mean_material",
        "flow_section",
        "mean_boundary",
        "flow_robin",
        "mean_section",
        "flow_directed",
        "mean_near",
        "flow_bore",
        "flow_drain",
        "flow_tags",
        "formula",
    ),
    "cells": ("regular", "stretched"),
    # Terms that rise with u: for all u, or only between limits that the data prove.
    "law": ("none", "reaction", "boundary", "confined"),
}
# Draws that agree on these share their compiled kernels.
COMPILED = ("dimension", "family", "degree", "form", "diffusion", "reaction", "advection", "bore")

MOVING = AXES["advection"][1:]
CURVED = AXES["bore"][1:]
NONLINEAR = AXES["law"][1:]
MEANS = tuple(goal for goal in AXES["goal"] if goal.startswith(("mean", "formula")))
COMBINED = ("flow_tags", "formula")  # these goals have draws of their own
SINGLE = tuple(goal for goal in AXES["goal"] if goal not in COMBINED)

IMPOSSIBLE = (
    {"form": ["axisymmetric"], "dimension": [3]},
    {"form": ["axisymmetric"], "wells": ["one"]},  # it is refused
    # No built-in plugin has both terms.
    {"form": ["built-in"], "reaction": AXES["reaction"][1:], "advection": MOVING},
    # A flow may not enter through a flux condition. In a body of revolution it crosses the wall.
    {"conditions": ["only flux"], "advection": MOVING},
    {"form": ["axisymmetric"], "advection": MOVING, "walls": ["partial"]},
    # A drain is a Robin condition.
    {"conditions": ["only flux"], "walls": ["drain"]},
    # The data must balance to 1e-6, on the mesh and by the library's quadrature.
    {"conditions": ["only flux"], "bore": ["low order"]},
    {"conditions": ["only flux"], "bore": CURVED, "dimension": [3]},
    {"conditions": ["only flux"], "wells": ["one"]},
    # Needles come from a grid of boxes, and only tetrahedra are stretched further.
    {"cells": ["stretched"], "dimension": [2]},
    {"cells": ["stretched"], "form": ["axisymmetric"]},
    {"cells": ["stretched"], "bore": CURVED},
    {"cells": ["stretched"], "goal": ["flow_bore"]},
    {"law": ["reaction", "confined"], "form": ["built-in"]},
    {"law": ["reaction"], "conditions": ["only flux"], "reaction": ["none"]},  # nothing holds u
    # No constant is a barrier beside gravity, or beside a given flow of the wrong sign.
    {"law": ["confined"], "form": ["darcy"]},
    {"law": ["confined"], "conditions": ["total flux"]},
    {"law": ["confined"], "wells": ["one"]},
    # A goal needs its tag.
    {"goal": ["flow_bore"], "bore": ["none"]},
    {"goal": ["flow_drain"], "walls": ["none", "partial"]},
    {"goal": ["flow_drain"], "conditions": ["only flux"]},
    {"goal": ["flow_robin"], "conditions": ["Dirichlet", "only flux"]},
    {"goal": ["flow_dirichlet"], "conditions": ["only Robin", "only flux"]},
    {"goal": ["flow_dirichlet"], "form": ["axisymmetric"], "conditions": AXES["conditions"][1:]},
)

JUMPS = (
    {"diffusion": ["inside cells", "raster"]},
    {"reaction": ["inside cells"]},
    {"advection": ["inside cells"]},
)
LOOSE_DRAWINGS = ({"bore": ["low order"]}, {"bore": CURVED, "dimension": [3]})
# These may say "estimated". Anything else that lacks its guarantee is a failure.
UNPROVED = (
    {"family": ["HDG"]},
    *({"law": NONLINEAR} | drawing for drawing in LOOSE_DRAWINGS),
    *(jump | drawing for jump in JUMPS for drawing in LOOSE_DRAWINGS),
    {"form": ["axisymmetric"], "conditions": ["only flux"], "reaction": ["none"], "goal": MEANS},
)

# Rough data are integrated by subdivision, which takes most of the time.
SLOWDOWNS = (
    (1.5, [{"bore": CURVED}]),
    (1.5, JUMPS),
    (3, [{"diffusion": ["steep"]}]),
    (4, [{"wells": ["one"]}]),
    (8, [jump | {"bore": CURVED} for jump in JUMPS]),
    (3, [{"dimension": [3]}]),
    (2, [{"dimension": [3], "degree": [2, 3]}]),
    (3, [jump | {"dimension": [3]} for jump in JUMPS]),
    (10, [{"dimension": [3], "bore": CURVED}]),
    (5, [{"dimension": [3], "bore": CURVED, "degree": [2, 3]}]),
)
CHEAP = 3  # a draw of at most this cost has all the goals and levels
DEAR = 10  # one that costs more has a single goal

PLAINEST = {axis: values[0] for axis, values in AXES.items()}


def matches(draw, patterns):
    """Whether a draw, or a part of one, matches any of the patterns."""
    for pattern in patterns:
        if all(draw.get(axis) in values for axis, values in pattern.items()):
            return True
    return False


def goals_of(draw):
    """The draw's own goal, and as many of the others as are possible and cheap."""
    if is_nonlinear(draw):  # only the flux has a guarantee
        return []
    if draw["goal"] in COMBINED:
        return ["flow_tags", "mean_material", "formula"]  # the last uses the other two
    first = SINGLE.index(draw["goal"])
    in_turn = SINGLE[first:] + SINGLE[:first]
    possible = [goal for goal in in_turn if not matches(draw | {"goal": goal}, IMPOSSIBLE)]
    if draw["dimension"] == 3:  # a ball takes seconds to integrate
        possible = [goal for goal in possible if goal != "mean_near" or goal == draw["goal"]]
    effort = cost(draw)
    if effort <= CHEAP:
        return possible
    return possible[:3] if effort <= DEAR else possible[:1]


def all_pairs():
    """Each pair of values that can meet, as ((axis, value), (axis, value))."""
    values = [(axis, value) for axis in AXES for value in AXES[axis]]
    pairs = [pair for pair in combinations(values, 2) if pair[0][0] != pair[1][0]]
    pairs = [pair for pair in pairs if not ("goal" in dict(pair) and is_nonlinear(dict(pair)))]
    return [pair for pair in pairs if not matches(dict(pair), IMPOSSIBLE)]


def is_nonlinear(draw):
    """For a draw, or a part of one."""
    return draw.get("law") in NONLINEAR


def pairs_of(draw):
    """The pairs that a draw puts to the test.

    A draw without a guarantee says nothing about the intervals of its other features. It counts
    only for the pairs that never have one.
    """
    if is_nonlinear(draw):
        others = [axis for axis in AXES if axis not in ("goal", "law")]
        pairs = {((axis, draw[axis]), ("law", draw["law"])) for axis in others}
        return pairs & NEVER_PROVED if matches(draw, UNPROVED) else pairs
    found = set()
    for goal in goals_of(draw):
        single = draw | {"goal": goal}
        pairs = combinations([(axis, single[axis]) for axis in AXES], 2)
        if matches(single, UNPROVED):
            pairs = [pair for pair in pairs if pair in NEVER_PROVED]
        found.update(pairs)
    return found


def cost(draw):
    """Roughly the time that one interval of a draw takes, over that of the plainest."""
    factor = draw["ranks"]
    for slowdown, patterns in SLOWDOWNS:
        if matches(draw, patterns):
            factor *= slowdown
    return factor


NEVER_PROVED = {pair for pair in all_pairs() if matches(dict(pair), UNPROVED)}
