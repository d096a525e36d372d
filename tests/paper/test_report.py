"""The verdicts follow the data: here the committed tables, and the same with one rate spoilt."""

import json

import pandas as pd
import pytest

from helpers import ROOT
from paper import data, report
from paper.claims import claims


@pytest.fixture
def stored(tmp_path):
    triangle = [[[0, 0], [1, 0], [0, 1]]]
    for case in data.CASES:
        for degree, rows in pd.read_csv(ROOT / f"results/{case}.csv").groupby("p"):
            study = {
                "rows": rows.drop(columns="p").to_dict("records"),
                "meshes": dict.fromkeys((0, 5, 10), triangle),
            }
            (tmp_path / f"{case}-{degree}.json").write_text(json.dumps(study))
    return tmp_path


def test_the_committed_tables_support_every_required_claim(stored):
    every = [claim for section in claims(data.load(stored)).values() for claim in section]
    assert sum(claim.required for claim in every) > 25
    assert all(claim.holds for claim in every if claim.required)


def test_a_rate_that_is_too_high_fails_the_report(stored):
    study = json.loads((stored / "smooth-2.json").read_text())
    study["rows"][-1]["eta"] /= 2
    (stored / "smooth-2.json").write_text(json.dumps(study))
    assert report.main(stored, stored / "results") == 1
    assert (stored / "results/README.md").read_text().count("FAILS") == 1
    assert len(list(stored.glob("results/figure*.png"))) == 8
