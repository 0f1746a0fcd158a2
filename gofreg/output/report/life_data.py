"""What an engineer reads first: the shape and the scale, and what the shape says of wear."""

import numpy as np

from gofreg.inference.comparison.cases import Case
from gofreg.inference.comparison.request import Ask
from gofreg.inference.comparison.sections import Candidate, Section
from gofreg.inference.fitted import Fitted
from gofreg.inference.prediction.confidence import Confidence
from gofreg.numerics import Array
from gofreg.output.report import wording

# A Weibull's scale is the time by which this share has failed.
_SCALE = Ask("quantile", float(-np.expm1(-1)))
_MOST_IN_WORDS = 3
_UNMOVED = 1e-7  # A parameter that centring moves by less than this share has absorbed nothing.


def parameters(lead: Candidate, section: Section, confidence: Confidence) -> list[str]:
    """Give the leading model's parameters, and the Weibull's too, by which the trade speaks."""
    weibull = next((c for c in section.candidates if c.fit and _is_weibull(c.fit)), lead)
    said = []
    for c in [lead] if weibull is lead or weibull.verdict == "rejected" else [lead, weibull]:
        name, fit = c.name, c.fit
        assert fit is not None
        if found := _own(fit, confidence):
            values = [f"{x} {wording.bounded(ends, 'both')}" for x, ends in found.items()]
            wear = f" {_wear(found['shape'])}" if _is_weibull(fit) and "shape" in found else ""
            sides = ", with two-sided bounds" if confidence.side != "both" else ""
            said.append(f"{name} has {wording.joined(values)}{sides}.{wear}")
    return said


def estimates(fit: Fitted, confidence: Confidence) -> str:
    """List the parameters that hold under every condition."""
    found = _own(fit, confidence)
    return ", ".join(f"{name} = {wording.bounded(ends, 'both')}" for name, ends in found.items())


def scale(case: Case) -> list[str]:
    """A Weibull regression's scale differs by condition, so it goes with that condition's lives."""
    problem = case.fit.problem
    alike = case.average.count == 1 and not (problem.sample.scheme.net or problem.model.tvc)
    if not (_is_weibull(case.fit) and problem.model.columns and alike):
        return []
    return [f"the scale is {wording.estimate(case, _SCALE)}"]


def _is_weibull(fit: Fitted) -> bool:
    family = fit.problem.model.family
    return family.name == "weibull" and list(family.parameters) == ["shape", "scale"]


def _own(fit: Fitted, confidence: Confidence) -> dict[str, Array]:
    """The parameters that no covariate moves, with two-sided bounds, unless they are many."""
    model = fit.problem.model
    if not fit.converged or model.tvc or len(model.free) > _MOST_IN_WORDS:
        return {}
    # A parameter that absorbs an effect differs between the covariates' centre and their origin.
    centred, at_origin = fit.estimate.theta[0], fit.coefficients.working
    centres = (fit.problem.scaling.centres[target] for target in model.columns)
    telling = all(np.any(centre != 0) for centre in centres)
    names = [
        name
        for i, name in enumerate(model.free)
        if name not in model.columns
        and telling
        and np.isclose(centred[i], at_origin[i], _UNMOVED, 0)
    ]
    if not names:
        return {}
    bounds = fit.intervals(Confidence(confidence.level, "both", confidence.own.method))
    return {name: np.array([fit.params[name], *bounds.loc[name]]) for name in names}


def _wear(shape: Array) -> str:
    if shape[1] > 1:
        return "A shape above 1 means wear: the hazard rises with age."
    if shape[2] < 1:
        return "A shape below 1 means early failures: the hazard falls with age."
    return "The data allow a shape of 1, at which age doesn't change the hazard."
