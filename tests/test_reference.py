from dataclasses import replace

import pytest
from reference_values import COLUMNS, VALUES

from adaptpp import Shape, adapt, load_case


@pytest.mark.parametrize(("name", "family", "degree", "divisions"), VALUES)
def test_default_settings_give_the_reference_values(name, family, degree, divisions):
    case = load_case(name)
    case = replace(case, mesh=Shape(case.mesh.name, divisions))
    row = adapt(case, family=family, degree=degree, levels=1).history.iloc[0]
    for column, value in zip(COLUMNS, VALUES[name, family, degree, divisions], strict=True):
        if value is not None:
            singular = (name, column) == ("lshape", "err_q_l2")
            assert row[column] == pytest.approx(value, rel=1e-2 if singular else 1e-5, abs=0), (
                column
            )
    assert row["bound"] >= row["err_q_l2"]
