"""Run one experiment, and compare every level with the truth. Each comparison fails on NaN."""

import math
from dataclasses import dataclass, field

from trial.truth import Known

import adaptpp

# The library samples the true flux error, and settles its square to 2e-3 where data are rough.
SAMPLING = 1e-3


@dataclass(frozen=True)
class Experiment:
    """A case with the options of its run, and what is known about it.

    Args:
        truths: The true value of each goal.
        proved: The goals that must have an interval on every level.
        has_bound: Whether the flux must have a bound on every level.
        is_rough: Whether the exact flux jumps or is steep inside cells.
        flux_round_off: A flux error that is only round-off, which the bound does not cover.
    """

    case: adaptpp.Case
    options: dict
    truths: dict[str, Known]
    proved: tuple = ()
    has_bound: bool = False
    is_rough: bool = False
    flux_round_off: float = 0.0


@dataclass
class Outcome:
    """The lists have a line of text for each finding.

    `closest` is the greatest true error over a guaranteed one, which is above 1 for a false one.
    `met` counts the estimates that met their tolerance, and `far_off` has those of them whose
    true error is over twice their figure.
    """

    number: int
    intervals: int = 0
    bounds: int = 0
    met: int = 0
    closest: float = 0.0
    seconds: float = 0.0
    false: list[str] = field(default_factory=list)
    unguaranteed: list[str] = field(default_factory=list)
    raised: list[str] = field(default_factory=list)
    far_off: list[str] = field(default_factory=list)

    @property
    def failures(self):
        return self.false + self.unguaranteed + self.raised


def judge(number, experiment):
    result = adaptpp.adapt(experiment.case, **experiment.options)
    outcome = Outcome(number)
    lines = result.message.splitlines()
    verdict = " ".join(line for line in lines if not line.startswith(tuple(result.goals)))
    for row in result.history.to_dict("records"):
        judge_bound(outcome, experiment, row, verdict)
        for name in experiment.truths:
            judge_interval(outcome, experiment, row, name, result.goals[name].reason)
    if "goal_rtol" in experiment.options and result.status == "done":
        for name, goal in result.goals.items():
            if not goal.guaranteed:
                judge_estimate(outcome, name, goal, experiment.truths[name])
    return outcome


def judge_bound(outcome, experiment, row, message):
    place = f"the bound on level {row['level']}"
    bound = row["bound"]
    if not math.isfinite(bound):
        if experiment.has_bound:
            outcome.unguaranteed.append(f"{place} is missing. {message}")
        return
    if experiment.case.exact is None:
        return
    outcome.bounds += 1
    error = row["err_q_l2"] - experiment.flux_round_off
    if experiment.is_rough:
        error *= 1 - SAMPLING
    if not error <= bound:
        outcome.false.append(f"{place} is {bound:.6g}, and the error {row['err_q_l2']:.6g}")
    if bound > 0:
        outcome.closest = max(outcome.closest, error / bound)


def judge_interval(outcome, experiment, row, name, reason):
    place = f"{name} on level {row['level']}"
    lower = row[f"goal_{name}_lower"]
    upper = row[f"goal_{name}_upper"]
    if not math.isfinite(upper - lower):
        if name in experiment.proved:
            outcome.unguaranteed.append(f"{place} has no interval: {reason}")
        return
    outcome.intervals += 1
    truth = experiment.truths[name]
    middle = (lower + upper) / 2
    half_width = (upper - lower) / 2
    if not lower - truth.round_off <= truth.value <= upper + truth.round_off:
        outcome.false.append(f"{place} is {middle!r} +- {half_width:.3g}, not {truth.value!r}")
    if half_width > 0:
        ratio = (abs(truth.value - middle) - truth.round_off) / half_width
        outcome.closest = max(outcome.closest, ratio)


def judge_estimate(outcome, name, goal, truth):
    outcome.met += 1
    finding = f"{name} met its tolerance as {goal.value!r} +- {goal.error:.3g}, not {truth.value!r}"
    if not abs(goal.value - truth.value) <= 2 * goal.error + truth.round_off:
        outcome.far_off.append(finding)
    if math.isinf(truth.value):
        outcome.false.append(finding)
