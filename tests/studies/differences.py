"""Derivatives that owe nothing to the adjoints: central differences of runs on the same meshes."""

from dataclasses import replace

import numpy as np
import pandas as pd

from adaptpp import adapt

STEP = 1e-3


def differences(case, **options):
    """A row for each parameter, and a column for each goal."""
    rows = {}
    for name, value in case.parameters.items():
        step = STEP * (abs(value) or 1)
        ends = []
        for changed in (value - step, value + step):
            other = replace(case, parameters=case.parameters | {name: changed})
            goals = adapt(other, **options).goals
            ends.append(pd.Series({goal: found.value for goal, found in goals.items()}))
        rows[name] = (ends[1] - ends[0]) / (2 * step)
    return pd.DataFrame(rows).T


def disagreement(case, **options):
    """The greatest of any derivative, over the greatest effect of a parameter on the same goal."""
    options = {"levels": 1, **options}
    found = pd.DataFrame(adapt(case, derivatives=True, **options).derivatives)
    expected = differences(case, **options)
    sizes = np.array([[abs(value) or 1] for value in case.parameters.values()])
    errors = np.abs(found.to_numpy() - expected.to_numpy()) * sizes
    return (errors / np.abs(expected.to_numpy() * sizes).max(axis=0)).max()
