"""A plugin's storage is never left out, however it is written."""

from dataclasses import dataclass

import pytest

from adaptpp import Case, Field, Flux, InputError, Mean, Shape, Time, adapt
from adaptpp.problems import Poisson


def filled(equation):
    """The mean of u, once a closed square has stored 1."""
    data = {"source": 1, "boundary": {"*": Flux(0)}, "goals": {"mean": Mean()}}
    case = Case(equation, Shape("square", 1), time=Time(1, 0, [1]), **data)
    return adapt(case, degree=1, levels=1).goals["mean"]


def test_it_may_be_a_static_method():
    @dataclass(frozen=True)
    class Doubled(Poisson):
        @staticmethod
        def storage(u):
            return 2 * u

    mean = filled(Doubled())
    assert not mean.guaranteed
    assert mean.value == pytest.approx(0.5)


def test_a_field_that_hides_it_is_refused():
    @dataclass(frozen=True)
    class Aquifer(Poisson):
        storage: Field = 3.0

    @dataclass(frozen=True)
    class Hidden(Aquifer):
        def storage(self, u):
            return 2 * u

    with pytest.raises(InputError, match="hides its method storage"):
        filled(Hidden())
