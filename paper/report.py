"""Write the report, its figures and its tables. Exit with 1 if a required claim fails."""

import sys
from pathlib import Path

import pandas as pd

from . import data
from .claims import RATE_TOLERANCE, Claim, claims
from .figures import figures

INTRODUCTION = """\
# The paper, reproduced

`make paper` writes this folder: section 4 of Muga, Rojas and Vega, SIAM J. Numer. Anal. 61(5),
2023, with BDM elements of degree p = 1, 2, 3. Each figure is also written as a PDF.

{summary}

Adaptive runs mark on η_K² with Dörfler's θ = 0.5, ties included. A rate is the least-squares order
in Nel^(-1/2) over the levels with at least 1/{fit} of the last one's cells, and holds if it is
within {tolerance} of the expected one, on either side. The effectivity's variation is over the
same levels. Lists give p = 1, 2, 3. "Differs" marks a row on which the paper is wrong or silent.
"""

NOTES = """\
## Where the paper is wrong or silent

- It gives neither Dörfler's θ nor a rule for ties, so its cell counts cannot be reproduced. The
  counts above are not tuned.
- The theorem on the local efficiency of η states the constant 1, but its proof yields only √2.
- No term of η contains f, so on a mesh too coarse for the source η can be far below the error.
  [The guaranteed bound](../docs/bound.md) closes that gap.
- Saturation is an assumption. The table shows whether it holds on the meshes that do not yet
  resolve the advection layers.
- In the advection case u_h stalls for p = 1 and 2 because η measures q_h and ν_h. They are
  accurate on the large cells away from the layers, which therefore stay. The mixed method itself
  converges.
- The paper puts the L-shape's solution in H^(2/3 − ε). That is where its flux lies, and u has one
  derivative more. The angle is measured here from the diagonal, to keep atan2's jump off the
  boundary.
- The layer's formula overflows for P above 709. It is evaluated here with exp(P (x − 1)).
- Appendix A scales with one factor for the triangle. That is exact only for triangles similar to
  the reference one. A factor for each edge repairs it, and shape regularity keeps the estimate.
- When Appendix B integrates by parts to reach the normal trace, the volume term with div(q − q_h)
  goes missing.
"""


def main(source: Path, results: Path) -> int:
    """From the studies in `source`, write the folder `results`. Return the exit status."""
    studies = data.load(source)
    results.mkdir(exist_ok=True)
    sections = claims(studies)
    every = [claim for section in sections.values() for claim in section]
    failed = [claim for claim in every if claim.required and not claim.holds]
    held = len([claim for claim in every if claim.holds])
    differing = len(every) - held - len(failed)
    summary = f"Of {len(every)} claims, {held} hold, {differing} differ and {len(failed)} fail."

    lines = [INTRODUCTION.format(summary=summary, fit=data.FIT_RANGE, tolerance=RATE_TOLERANCE)]
    for title, section in sections.items():
        lines += [f"## {title}", "", *_table(section), ""]
    lines += [NOTES, "## Figures", ""]
    for name, caption, figure in figures(studies):
        figure.savefig(results / f"{name}.png", dpi=170, metadata={"Software": None})
        figure.savefig(results / f"{name}.pdf")
        lines += [f"{caption}.", "", f"![{caption}]({name}.png)", ""]
    lines += ["## Tables", ""]
    for case, group in studies.items():
        table = pd.concat({study.degree: study.history for study in group}, names=["p"])
        table.droplevel(1).to_csv(results / f"{case}.csv", float_format="%.4e")
        lines.append(f"- [{case}.csv]({case}.csv)")
    (results / "README.md").write_text("\n".join(lines) + "\n", encoding="utf-8")

    print(f"paper: {summary}")
    for claim in failed:
        print(
            f"paper: FAILS: {claim.text}: expected {claim.expected}, measured {claim.measured}",
            file=sys.stderr,
        )
    return 1 if failed else 0


def _table(section: list[Claim]) -> list[str]:
    lines = ["| claim | expected | measured | verdict |", "| --- | --- | --- | --- |"]
    for claim in section:
        lines.append(f"| {claim.text} | {claim.expected} | {claim.measured} | {claim.verdict} |")
    return lines


if __name__ == "__main__":
    sys.exit(main(Path(sys.argv[1]), Path(sys.argv[2])))
