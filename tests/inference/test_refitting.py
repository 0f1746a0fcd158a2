"""An edited formula, fitted from its parent, is the fit of that formula pasted."""

import pytest

import gofreg
from gofreg.api.outcome import inner
from gofreg.inference.refitting import Parent


@pytest.mark.parametrize("term", ["log(karno)", "karno:trt", "tvc(karno)", "shape(trt)"])
def test_a_warm_start_reaches_the_same_maximum(term, veteran):
    formula = "Surv(time, status) ~ weibull() + karno + trt"
    fit = inner(gofreg.fit(formula, veteran))
    outline = fit.problem.formula.outline.plus(term)
    refit = Parent.of(fit).refit(outline)
    assert refit.loglik == pytest.approx(gofreg.fit(str(outline), veteran).loglik, abs=1e-4)
    assert term in refit.formula
