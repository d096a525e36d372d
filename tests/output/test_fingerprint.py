"""A checkpoint knows the facet terms of a plugin's form."""

import ufl
from ufl import div, dS, ds, dx, jump

from adaptpp import Equation
from adaptpp.case.options import Options
from adaptpp.output.fingerprint.entries import FACET_TERMS, differences
from adaptpp.output.fingerprint.whole import fingerprint
from helpers import problem_on


def fingerprint_with(loss=None, penalty=None):
    class Leaky(Equation):
        def form(self, q, u, p, v):
            form = self.constitutive(q, u, p) + div(q) * v * dx
            if loss:
                form += loss * u * v * ds
            if penalty:
                form += penalty * ufl.inner(jump(u), jump(v)) * dS
            return form

    return fingerprint(problem_on(equation=Leaky()), Options(degree=1))


def test_an_edited_facet_term_is_a_difference():
    saved = fingerprint_with(loss=1.0, penalty=1.0)
    assert differences(saved, fingerprint_with(loss=1.0, penalty=1.0)) == []
    assert differences(saved, fingerprint_with(loss=1.001, penalty=1.0)) == ["the form's ds terms"]
    assert differences(saved, fingerprint_with(loss=1.0)) == ["the form's dS terms"]
    assert differences(fingerprint_with(), saved) == list(FACET_TERMS)

    older = {name: entry for name, entry in saved.items() if name not in FACET_TERMS}
    assert differences(older, saved) == []
