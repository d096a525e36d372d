"""The paper's claims, each with a verdict computed from the studies."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import sympy as sp

from .appendix import construct
from .data import ADAPTIVE, Studies, Study

RATE_TOLERANCE = 0.25
SETTLED = 0.02
RATES = {
    "eta_tilde": "η̃",
    "eta": "η",
    "err_full": "full error",
    "err_u_l2": "L2 error of u_h",
    "err_nu_l2": "L2 error of ν_h",
}
CELLS_IN_THE_PAPER = {"lshape": [96, 156, 207], "advection": [32, 196, 887]}


@dataclass(frozen=True)
class Claim:
    """`required` is False where the paper is wrong or silent, and the text then says so."""

    text: str
    expected: str
    measured: str
    holds: bool
    required: bool = True

    @property
    def verdict(self) -> str:
        if self.holds:
            return "holds"
        return "**FAILS**" if self.required else "differs"


def claims(studies: Studies) -> dict[str, list[Claim]]:
    return {
        "Rates": [claim for group in studies.values() for claim in _rates(group)],
        "Effectivity and saturation": [*_effectivity(studies), *_saturation(studies)],
        "Local efficiency": list(_local_efficiency(studies)),
        "Meshes": [_cell_counts(studies[case][-1]) for case in ADAPTIVE],
        "Appendix A": list(_appendix()),
    }


def _listed(values: Sequence[float], style: str) -> str:
    return ", ".join(format(value, style) for value in values)


def _rates(group: list[Study]) -> Iterator[Claim]:
    """Those of one case, which has a study for each degree."""
    case = group[0].case
    for column, name in RATES.items():
        converging = group
        if case == "advection" and column == "err_u_l2":
            stalled = [study for study in group if study.degree < 3]
            converging = [study for study in group if study.degree >= 3]
            text = f"{case}: {name} does not converge"
            yield _rate_claim(text, stalled, column, [0] * len(stalled))
        expected = [study.expected_rate(column) for study in converging]
        yield _rate_claim(f"{case}: {name}", converging, column, expected)


def _rate_claim(text: str, studies: list[Study], column: str, expected: list[int]) -> Claim:
    measured = [study.rate(column) for study in studies]
    degrees = _listed([study.degree for study in studies], "d")
    pairs = zip(measured, expected, strict=True)
    holds = all(abs(rate - wanted) <= RATE_TOLERANCE for rate, wanted in pairs)
    return Claim(f"{text}, p = {degrees}", _listed(expected, "d"), _listed(measured, ".2f"), holds)


def _effectivity(studies: Studies) -> Iterator[Claim]:
    for case, group in studies.items():
        last = [study.history["effectivity"].iloc[-1] for study in group]
        changes = [
            study.tail["effectivity"].max() / study.tail["effectivity"].min() - 1 for study in group
        ]
        remark = " (the paper is silent)" if case in ADAPTIVE else ""
        yield Claim(
            f"{case}: the effectivity settles{remark}",
            f"varies by under {SETTLED:.0%}",
            f"{_listed(last, '.3f')}; varies by {_listed(changes, '.1%')}",
            max(changes) < SETTLED,
            required=case not in ADAPTIVE,
        )


def _saturation(studies: Studies) -> Iterator[Claim]:
    for case, group in studies.items():
        greatest = [study.history["saturation"].max() for study in group]
        last = [study.history["saturation"].iloc[-1] for study in group]
        remark = " (the paper assumes it)" if case in ADAPTIVE else ""
        yield Claim(
            f"{case}: δ < 1 on every level{remark}",
            "< 1",
            f"at most {_listed(greatest, '.3f')}; last {_listed(last, '.3f')}",
            max(greatest) < 1,
            required=case not in ADAPTIVE,
        )
    last = [study.history["saturation"].iloc[-1] for study in studies["smooth"]]
    yield Claim(
        "smooth: δ falls as p grows",
        "falling",
        _listed(last, ".4f"),
        last == sorted(last, reverse=True),
    )


def _local_efficiency(studies: Studies) -> Iterator[Claim]:
    for column, text, constant, required in (
        ("local_eta_tilde", "η̃_K / (‖∇(u − ν_h)‖_K + ‖q − q_h‖_∗,K)", 1.0, True),
        ("local_eta", "η_K / (‖u − ν_h‖_1,K,h + ‖q − q_h‖_K), as proved", 2**0.5, True),
        ("local_eta", "the same, as stated (the proof does not give it)", 1.0, False),
    ):
        worst = max(study.history[column].max() for group in studies.values() for study in group)
        yield Claim(
            text,
            f"≤ {constant:.4g} on every cell",
            f"at most {worst:.3f}",
            worst <= constant,
            required,
        )


def _cell_counts(study: Study) -> Claim:
    measured = [len(cells) for cells in study.meshes.values()]
    expected = CELLS_IN_THE_PAPER[study.case]
    text = f"{study.case}: cells on levels 0, 5, 10 for p = 3 (the paper gives no θ)"
    return Claim(
        text, _listed(expected, "d"), _listed(measured, "d"), measured == expected, required=False
    )


def _appendix() -> Iterator[Claim]:
    result = construct()
    yield Claim(
        "the matrix A is invertible",
        "det ≠ 0",
        f"det = {result.determinant}",
        result.determinant != 0,
    )
    beta = tuple(result.coefficients[:, 0])
    gamma = tuple(result.coefficients[:, 1])
    defect = max(map(abs, [*result.gram - sp.eye(6), *result.means]))
    yield Claim(
        "six cubics of zero mean are biorthogonal to the edge functions on the reference triangle",
        "identity, means 0",
        f"β = {beta}, γ = {gamma}; largest defect {defect}",
        result.gram == sp.eye(6) and not any(result.means),
    )
    factors = sorted({float(factor) for factor in result.mapped_gram.diagonal()})
    yield Claim(
        "one factor ξ_K scales them to any triangle (wrong: each edge has its own)",
        "1 on an equilateral one of equal perimeter",
        _listed(factors, ".3f"),
        result.mapped_gram == sp.eye(6),
        required=False,
    )
