"""The departures that were found, in words, each with a remedy that was tried."""

from dataclasses import dataclass

import numpy as np
from scipy.special import chdtrc

from gofreg.core.checks import Departure
from gofreg.errors import listed
from gofreg.inference.diagnosis import remedies
from gofreg.inference.diagnosis.evidence import Evidence
from gofreg.inference.refitting import Parent
from gofreg.inference.resampling.options import LEVEL
from gofreg.inputs.formula.outline import Outline
from gofreg.inputs.formula.remedied import remedied

_LEADS = 3
_MENDED = 10  # findings that get a remedy. Past the leads, only the likeliest is tried.
_ECHO = " This may be only an echo of the first fault."
_COMPARED = 6  # further findings for which it is asked whether the first explains them


@dataclass(frozen=True)
class Finding:
    """A departure by its position among the checks. An `echo` is explained by the first."""

    index: int
    echo: bool


def outlines(parent: Parent, departure: Departure) -> list[Outline]:
    offered = departure.remedies() if departure.remedies else ()
    return list(filter(None, (remedied(parent.problem.formula, remedy) for remedy in offered)))


def found_by(evidence: Evidence) -> list[Finding]:
    """The significant departures: the worst, those that it doesn't explain, and then the rest."""
    screening = evidence.screening
    extension, departures = screening.regression.extension, screening.departures
    if not (significant := [j for j in evidence.order if evidence.adjusted[j] <= LEVEL]):
        return []
    first, *others = significant
    lead, echoes = departures[first].functions, set()
    if compared := others[:_COMPARED]:
        sets = [lead, *([*lead, *departures[j].functions] for j in compared)]
        if extension.estimate.sample.rows > 5000:
            gains = extension.approximate(sets)
        else:
            gains = [(gain.statistic, gain.df) for gain in map(extension.gain, sets)]
        for j, (statistic, df) in zip(compared, gains[1:], strict=True):
            more = np.maximum(statistic - gains[0][0], 0), np.maximum(df - gains[0][1], 1)
            if chdtrc(more[1], more[0])[0] > LEVEL / len(compared):
                echoes.add(j)
    order = sorted([first, *others], key=lambda j: j in echoes)
    return [Finding(j, j in echoes) for j in order]


def in_words(evidence: Evidence, index: int, trial: remedies.Trial | None = None) -> str:
    """Say what is wrong and in which direction, and with a fitted remedy by how much."""
    screening = evidence.screening
    departure = screening.departures[index]
    plain = f"The check {screening.checks[index]} finds fault with {departure.term}"
    if not (departure.describe or departure.quote):
        return plain
    with np.errstate(all="ignore"):
        gain = screening.regression.extension.gain(departure.functions)
        if trial and departure.quote and (quoted := departure.quote(gain, trial.mended)):
            return quoted
        return departure.describe(gain) if departure.describe else plain


def explain(
    parent: Parent, evidence: Evidence, found: list[Finding]
) -> tuple[list[str], dict[int, remedies.Trial | None]]:
    """Return a paragraph for each leading finding, and the remedies that were tried for them."""
    screening, paragraphs = evidence.screening, []
    trials = {}
    for place, finding in enumerate(found[:_MENDED]):
        offered = outlines(parent, screening.departures[finding.index])
        trials[finding.index] = remedies.best(parent, offered[: None if place < _LEADS else 1])
    for finding in found[:_LEADS]:
        trial = trials[finding.index]
        caveat = _ECHO if finding.echo else ""
        fault = in_words(evidence, finding.index, trial)
        paragraphs.append(f"{fault}.{caveat} {advice(trial)}")
    paragraphs += _others(evidence, found)
    if found:
        paragraphs.append(
            "Mend the first fault, and diagnose again. A model chosen from these data needs "
            "fresh data to confirm it."
        )
    return paragraphs, trials


def without_remedies(evidence: Evidence, found: list[Finding]) -> list[str]:
    """Return a paragraph for each leading finding, where the model is not to be changed."""
    said = [
        f"{in_words(evidence, finding.index)}.{_ECHO if finding.echo else ''}"
        for finding in found[:_LEADS]
    ]
    return said + _others(evidence, found)


def _others(evidence: Evidence, found: list[Finding]) -> list[str]:
    checks, departures = evidence.screening.checks, evidence.screening.departures
    rest = [f"{checks[f.index]} for {departures[f.index].term}" for f in found[_LEADS:]]
    return [f"Other checks object too: {listed(rest)}."] if rest else []


def advice(trial: remedies.Trial | None) -> str:
    if trial is None:
        return "No remedy that gofreg tried for it lowers AIC."
    if not trial.comparable:
        outcome = "loses the rows where it is missing, so AIC can't compare it"
    else:
        outcome = f"lowers AIC by {trial.gain:.1f}"
    bound = "" if trial.fit.converged else ", though its estimate is at a bound"
    return f"This remedy {outcome}{bound}: {trial.fit.formula}"
