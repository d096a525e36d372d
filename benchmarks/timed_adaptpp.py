"""One level of adaptpp by stages: DEGREE DIVISIONS [SOLVER [SHAPE [last stage]]]."""

import sys
from math import pi

import ufl
from firedrake import COMM_WORLD
from timing import Stopwatch, peak_megabytes, report

from adaptpp import Case, Shape, adapt
from adaptpp.backend.parallel import root_of_total
from adaptpp.binding.bind import bind
from adaptpp.case.options import Options
from adaptpp.certify.certifier import Certifier
from adaptpp.certify.estimated import Estimated
from adaptpp.method.estimate import estimate
from adaptpp.method.mark import mark
from adaptpp.method.oscillation import oscillation
from adaptpp.method.postprocess import postprocess
from adaptpp.method.refine import marked_plex, refine
from adaptpp.method.solve import solve
from adaptpp.problems import Poisson
from adaptpp.readers.domains import load_domain
from adaptpp.strategy.strategy import needed_accuracy


def source(x: ufl.SpatialCoordinate) -> ufl.core.expr.Expr:
    return (2 + pi**2 * x[0] * (1 - x[0])) * ufl.sin(pi * x[1])


def level(
    degree: int, n: int, solver: str = "direct", shape: str = "square", last: str = "refine"
) -> dict:
    """With `last` = "grown", the mesh and the tolerance come from a coarse level, as in a run."""
    doublings = 3 if last == "grown" else 0
    case = Case(Poisson(), Shape(shape, max(n >> doublings, 1)), source=source)
    domain = load_domain(case.mesh)
    options = Options(degree=degree, solver=solver)
    certifier = Certifier(bind(case, domain), options)
    earlier = []
    if doublings:
        earlier = adapt(case, degree=degree, solver=solver, levels=1).history.to_dict("records")
    for _ in range(doublings):
        domain = domain.with_plex(refine(marked_plex(domain, domain.cell_labels < 0)))

    watch = Stopwatch(COMM_WORLD.Barrier)
    problem = bind(case, domain)
    solution = solve(problem, "BDM", degree, needed_accuracy(problem, options, earlier))
    watch.lap("solve")
    post = postprocess(solution.q, solution.u, problem)
    watch.lap("postprocess")
    indicators = estimate(problem, solution, post)
    watch.lap("estimate")
    result = {"megabytes_to_eta": COMM_WORLD.allreduce(peak_megabytes())}
    missed = oscillation(problem, solution, post, indicators)
    watch.lap("oscillation")
    certifier.bound(Estimated(problem, solution, post, indicators, missed))
    watch.lap("bound")
    if last != "bound":
        marked = mark(indicators.eta_squares, 0.5, COMM_WORLD)
        result["next_cells"] = domain.with_plex(refine(marked_plex(domain, marked))).cell_count
        watch.lap("refine")
    result["eta"] = root_of_total(COMM_WORLD, indicators.eta_squares)
    result["cells"] = domain.cell_count
    result["dofs"] = int(solution.q.function_space().dim() + solution.u.function_space().dim())
    result["iterations"] = solution.iterations
    return watch.laps | result


def main() -> None:
    degree, divisions, *settings = sys.argv[1:]
    level(int(degree), 4, *settings)
    idle = peak_megabytes()
    result = level(int(degree), int(divisions), *settings)
    report(result | {"above_idle": COMM_WORLD.allgather(peak_megabytes() - idle)}, COMM_WORLD)


if __name__ == "__main__":
    main()
