"""The eight figures of section 4, and one for the reaction plugin."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from matplotlib import rcParams, ticker
from matplotlib.collections import PolyCollection
from matplotlib.figure import Figure

from .data import Studies, Study

LABELS = {
    "eta": r"$\eta$",
    "eta_tilde": r"$\widetilde{\eta}$",
    "err_nu_1h": r"$\|u-\nu_h\|_{1,h}$",
    "err_q_0h": r"$\|q-q_h\|_{0,h}$",
    "err_q_star_h": r"$\|q-q_h\|_{*,h}$",
    "err_u_l2": r"$\|u-u_h\|_\Omega$",
    "err_nu_l2": r"$\|u-\nu_h\|_\Omega$",
    "err_full": r"$(\|u-\nu_h\|_{1,h}^2+\|q-q_h\|_{0,h}^2)^{1/2}$",
    "effectivity": r"$\eta\,/$ full error",
    "saturation": r"$\delta$",
}
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00")
MARKERS = "os^dv"
STYLE = {
    "font.family": "serif",
    "mathtext.fontset": "dejavuserif",
    "font.size": 9,
    "legend.fontsize": 8,
    "lines.markersize": 3.5,
    "lines.linewidth": 1,
}


def figures(studies: Studies) -> Iterator[tuple[str, str, Figure]]:
    """Each figure with its file's name and its caption."""
    rcParams.update(STYLE)
    smooth = studies["smooth"]
    yield (
        "figure1_smooth_rates",
        "Figure 1. Smooth solution: rates under uniform refinement",
        _uniform_rates(smooth),
    )
    figure, panels = _panels(1, 2)
    _by_degree(panels[0], smooth, "effectivity", "(a) Effectivity index", logarithmic=False)
    _by_degree(panels[1], smooth, "saturation", "(b) Saturation constant", logarithmic=False)
    yield (
        "figure2_smooth_effectivity",
        "Figure 2. Smooth solution: effectivity index and saturation constant",
        figure,
    )

    for number, case, title in ((3, "lshape", "L-shape"), (6, "advection", "Advection-diffusion")):
        figure, panels = _panels(1, 2)
        _by_degree(panels[0], studies[case], "eta", "(a) Estimator")
        _by_degree(panels[1], studies[case], "err_full", "(b) Full error")
        yield (
            f"figure{number}_{case}_rates",
            f"Figure {number}. {title}: adaptive convergence",
            figure,
        )
        yield (
            f"figure{number + 1}_{case}_meshes",
            f"Figure {number + 1}. {title}: adapted meshes for p = 3",
            _meshes(studies[case][-1]),
        )
        figure, panels = _panels(1, 1, size=(5.6, 4.2))
        _l2_errors(panels[0], studies[case], "")
        yield (
            f"figure{number + 2}_{case}_l2",
            f"Figure {number + 2}. {title}: the order gained by postprocessing",
            figure,
        )
    yield (
        "reaction_rates",
        "The reaction plugin, rate 100: rates under uniform refinement",
        _uniform_rates(studies["reaction"]),
    )


def _panels(rows: int, columns: int, size: tuple[float, float] | None = None) -> tuple[Figure, Any]:
    figure = Figure(figsize=size or (4.1 * columns, 3.5 * rows), layout="constrained")
    return figure, figure.subplots(rows, columns, squeeze=False).ravel()


def _uniform_rates(studies: list[Study]) -> Figure:
    figure, panels = _panels(2, 2)
    columns = "err_nu_1h", "err_q_0h", "err_q_star_h", "eta", "eta_tilde"
    for axes, study, letter in zip(panels, studies, "abc", strict=False):
        for index, column in enumerate(columns):
            line = "--" if column.startswith("eta") else "-"
            _curve(axes, study, column, index, LABELS[column], line)
        _slope(axes, study, "eta_tilde")
        _finish(axes, f"({letter}) $p={study.degree}$", "error or estimator")
    _l2_errors(panels[3], studies, "(d) The order gained by postprocessing")
    return figure


def _by_degree(
    axes: Any, studies: list[Study], column: str, title: str, logarithmic: bool = True
) -> None:
    for index, study in enumerate(studies):
        _curve(axes, study, column, index, f"$p={study.degree}$", "-")
        if logarithmic:
            _slope(axes, study, column)
    _finish(axes, title, LABELS[column], logarithmic)


def _l2_errors(axes: Any, studies: list[Study], title: str) -> None:
    guided = {}  # one curve for each slope
    for column, name, line in (("err_u_l2", "u_h", "--"), ("err_nu_l2", r"\nu_h", "-")):
        for index, study in enumerate(studies):
            _curve(axes, study, column, index, f"${name}$, $p={study.degree}$", line)
            guided[study.expected_rate(column)] = study, column
    for study, column in guided.values():
        _slope(axes, study, column)
    _finish(axes, title, "$L^2$ error", columns=2)


def _curve(axes: Any, study: Study, column: str, index: int, label: str, line: str) -> None:
    colour = COLOURS[index]
    fill = colour if line == "-" else "white"
    size = np.sqrt(study.history["cells"])
    axes.plot(
        size,
        study.history[column],
        line,
        color=colour,
        marker=MARKERS[index],
        markerfacecolor=fill,
        label=label,
    )


def _slope(axes: Any, study: Study, column: str) -> None:
    """A guide of the expected slope, just below the end of a curve."""
    rate = study.expected_rate(column)
    last = study.history.iloc[-1]
    size = np.sqrt(last["cells"]) * np.array([0.55, 1])
    guide = 0.5 * last[column] * (size / size[1]) ** -rate
    axes.plot(size, guide, ":", color="black", linewidth=0.9)
    axes.annotate(
        f"$-{rate}$",
        (size[1], guide[1]),
        (3, -1),
        textcoords="offset points",
        va="center",
        fontsize=7,
    )


def _finish(axes: Any, title: str, label: str, logarithmic: bool = True, columns: int = 1) -> None:
    axes.set(title=title, xlabel=r"$\mathrm{Nel}^{1/2}$", ylabel=label, xscale="log")
    axes.set_yscale("log" if logarithmic else "linear")
    axes.margins(x=0.1)
    axes.xaxis.set_major_locator(ticker.LogLocator(subs=(1, 2, 5)))
    axes.xaxis.set_major_formatter("{x:g}")
    axes.xaxis.set_minor_formatter(ticker.NullFormatter())
    axes.grid(alpha=0.25)
    axes.legend(loc="lower left" if logarithmic else "best", ncols=columns, framealpha=0.9)


def _meshes(study: Study) -> Figure:
    figure, panels = _panels(1, 3, size=(9, 3.3))
    for axes, (level, cells), letter in zip(panels, study.meshes.items(), "abc", strict=True):
        axes.add_collection(
            PolyCollection(cells, facecolors="none", edgecolors="black", linewidths=0.3)
        )
        axes.autoscale_view()
        axes.set(
            title=rf"({letter}) Level {level}, $\mathrm{{Nel}}={len(cells)}$",
            aspect="equal",
            xlabel="$x_1$",
            ylabel="$x_2$",
        )
    return figure
