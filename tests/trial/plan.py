"""The trial's draws, in a fixed order. A draw's number is also the seed of its data."""

from random import Random

from trial.axes import (
    AXES,
    CHEAP,
    COMBINED,
    COMPILED,
    IMPOSSIBLE,
    PLAINEST,
    SINGLE,
    UNPROVED,
    all_pairs,
    cost,
    matches,
    pairs_of,
)
from trial.singular import SINGULAR

SEED = 2026
FURTHER_DRAWS = 190
FURTHER_ESTIMATES = 12
COMPILING = 3  # the cost of a new draw's kernels
CANDIDATES = 3  # for each draw, of which the best is taken
# Stretched cells and then nonlinear terms meet the rest in draws of their own, which come last.
VARIED = [axis for axis in AXES if axis not in ("cells", "law")]
CHOICES = AXES | {"goal": SINGLE}  # the combined goals come only where a pair asks for them

# The part that runs with the tests. Each draw is aimed at one kind of slip.
AIMED = (
    # The solver's averaged diffusion is far from the true one, and the intervals are narrow.
    {"diffusion": "inside cells"},
    {"diffusion": "raster", "conditions": "Robin", "offset": 293, "walls": "partial"},
    # The solution is almost exact on the mesh, so the drawing's share is most of the error.
    {"bore": "low order", "degree": 2, "conditions": "flux"},
    # The source is unresolved, so the residual is most of the error.
    {"solution": "wavy", "conditions": "flux"},
    {"solution": "wavy", "conditions": "only Robin", "coordinates": "map"},
    # The advected part is most of each flow.
    {
        "form": "plugin",
        "advection": "constant",
        "reaction": "constant",
        "conditions": "Robin",
        "offset": 293,
        "solution": "wavy",
    },
    {"form": "darcy", "diffusion": "by material", "conditions": "total flux", "walls": "drain"},
    {"form": "axisymmetric", "family": "RT", "solution": "wavy"},
    {"advection": "by material", "solution": "wavy", "solver": "iterative", "ranks": 2},
)


def quick_draws():
    draws = [PLAINEST | {"goal": "mean_material"} | changes for changes in AIMED]
    return dict(enumerate(draws))


def all_draws():
    """The quick ones, more until every pair has met, more of the cheap ones, singular ones,
    those on stretched cells, the nonlinear ones, and those with combined goals."""
    random = Random(SEED)
    draws = list(quick_draws().values())
    single_pairs = {pair for pair in all_pairs() if dict(pair).get("goal") not in COMBINED}
    linear_pairs = {pair for pair in single_pairs if "law" not in dict(pair)}
    plain_pairs = {pair for pair in linear_pairs if "cells" not in dict(pair)}
    draws += _covering(plain_pairs, draws, random)
    flat = [draw for draw in draws if draw["dimension"] == 2 and cost(draw) <= CHEAP]
    proved = [draw for draw in flat if not matches(draw, UNPROVED)]
    estimated = [draw for draw in flat if draw["family"] == "HDG"]
    for models, count in ((proved, FURTHER_DRAWS), (estimated, FURTHER_ESTIMATES)):
        weights = [cost(model) ** -2 for model in models]
        for model in random.choices(models, weights, k=count):
            kept = {axis: model[axis] for axis in (*COMPILED, "ranks")}
            candidates = [_random_draw(kept, random) for _ in range(CANDIDATES)]
            draws.append(min(candidates, key=cost))
    stretched = _covering(linear_pairs, draws, random)
    nonlinear = _covering(single_pairs, [*draws, *stretched], random)
    combined = _covering(all_pairs(), [*draws, *stretched, *nonlinear], random)
    return dict(enumerate([*draws, *SINGULAR, *stretched, *nonlinear, *combined]))


def _covering(pairs, earlier, random):
    """Add draws greedily, each with as many new pairs for its cost as a local search finds."""
    missing = set(pairs)
    for draw in earlier:
        missing -= pairs_of(draw)
    draws = []
    while missing:
        # The dearest pair goes first, so that the cheap ones can ride along with it.
        candidates = sorted(missing, key=str)
        random.shuffle(candidates)
        pair = max(candidates, key=lambda pair: cost(PLAINEST | dict(pair)))
        draws.append(_best_draw(pair, missing, random))
        missing -= pairs_of(draws[-1])
    return draws


def _best_draw(pair, missing, random):
    """From a few random starts, give each axis in turn its best value that keeps the pair."""

    def merit(draw):
        pairs = pairs_of(draw)
        if pair not in pairs:
            return 0
        return len(pairs & missing) / (COMPILING + cost(draw))

    found = []
    while len(found) < CANDIDATES:
        draw = _random_draw(dict(pair), random)
        for axis in 2 * random.sample(VARIED, len(VARIED)):
            if draw[axis] in COMBINED:
                continue
            candidates = [draw | {axis: value} for value in CHOICES[axis]]
            possible = [each for each in candidates if not matches(each, IMPOSSIBLE)]
            random.shuffle(possible)  # so that ties do not all go to the plainest value
            draw = max(possible, key=merit)
        if merit(draw):
            found.append(draw)
    return max(found, key=merit)


def _random_draw(fixed, random):
    for _ in range(10_000):
        draw = PLAINEST | {axis: random.choice(CHOICES[axis]) for axis in VARIED} | fixed
        if not matches(draw, IMPOSSIBLE):
            return draw
    raise ValueError(f"no draw has {fixed}. If none can, add that to IMPOSSIBLE.")
