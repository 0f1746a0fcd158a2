"""Fitting again on intervals, where rounding that wasn't declared moves an estimate."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from gofreg.builtin.cell_rules import Fixed
from gofreg.engine.model.recorded_intervals import Reading
from gofreg.errors import DataError
from gofreg.inference.fitted import Fitted
from gofreg.inference.procedure import Procedure
from gofreg.inference.rounding import Rounding, plausible

# In standard errors. A bias of this size costs a 95% interval four points of its coverage. Studies
# of years that are recorded in days come to about 0.5 if some rows fail on the first day.
_MOST_MOVE = 0.6
_CONTENDS = 4  # A model whose AIC is further from the best has little weight.


def _is_moved(fit: Fitted) -> bool:
    """Whether a fit must take its times as rounded, though the formula doesn't."""
    if fit.problem.observations.seem_rounded:
        return True
    # A response with both ends has said which times are exact.
    if "lower" in fit.problem.formula.response.parts or (rounding := fit.rounding) is None:
        return False
    rule = fit.procedure.rule
    if (
        fit.estimate.cells
        and isinstance(rule, Fixed)
        and rounding.lie_midway(fit.estimate.cells.bounds)
    ):
        return False
    with np.errstate(all="ignore"):
        if fit.estimator != "mle":  # Rounding moves the estimators alike, so one stands for all.
            return _is_moved(Fitted.of(fit.problem))
        return rounding.move(np.sqrt(np.diag(fit.covariance)), fit.loglik) > _MOST_MOVE


def allowing_for_rounding(fit: Fitted) -> Fitted:
    """The fit to the intervals if rounding moves this one, and otherwise this one."""
    return on_intervals(fit) if _is_moved(fit) else fit


def comparable(fits: Sequence[Fitted]) -> Callable[[Fitted], Fitted]:
    """What is left to do to rival fits that allow for rounding, before they can be ranked.

    If rounding has moved one of the best, all must take the intervals. Those that already do keep
    their direction, as they would alone.
    """
    moved = [fit.aic for fit in fits if fit.problem.observations.seem_rounded]
    contends = moved and min(moved) < min(fit.aic for fit in fits) + _CONTENDS
    return lambda fit: (
        on_intervals(fit) if contends and not fit.problem.observations.seem_rounded else fit
    )


def on_intervals(fit: Fitted) -> Fitted:
    """Fit the intervals of the likeliest direction."""
    return fit if fit.rounding is None else _read_as(fit, tuple(fit.rounding.fits))


def in_one_direction(fits: Sequence[Fitted], independent: bool) -> list[Fitted]:
    """Give one reading to fits of the same recorded times, if any takes them as rounded.

    It is the likeliest for them all if they are `independent`, as causes are, or else for the last.
    """
    read = [fit for fit in fits if fit.problem.observations.seem_rounded]
    if not read or len({fit.problem.observations.readings for fit in fits}) == 1:
        return list(fits)
    if any(fit.problem.formula.response.rounding or fit.problem.sample.unrounded for fit in fits):
        return list(fits)
    recordings = [fit.rounding.recording for fit in read if fit.rounding]
    recording = min(recordings, key=lambda each: (round(each.unit, 9), each.least))
    judges = fits if independent else fits[-1:]
    readings = plausible([Rounding(recording, fit.problem, fit.estimate) for fit in judges])
    return [_read_as(fit, readings) for fit in fits]


def _read_as(fit: Fitted, readings: tuple[Reading, ...]) -> Fitted:
    if readings == fit.problem.observations.readings:
        return fit
    _require_served(fit, readings[0].unit)
    problem = fit.problem.read_as(readings)
    procedure = Procedure.choose(problem.model, problem.sample, None, *fit.requested)
    return Fitted.of(problem, procedure, fit.requested, fit.estimate.theta)


def _require_served(fit: Fitted, unit: float) -> None:
    formula = fit.problem.formula
    if formula.model.frailty:
        what, mend = "frailty()", f"write cluster({formula.units['frailty'].text}) in its place"
    elif fit.estimator != "mle" and fit.requested[0] is not None:
        what, mend = f"the estimator {fit.procedure.estimator.name}", 'use estimator="mle"'
    else:
        return
    raise DataError(
        f"the times seem rounded to a unit of {unit:g}, which moves the estimates by more than "
        f"half a standard error, and {what} can't allow for that; {mend}, or if the times are "
        f"exact, write {replace(formula.response, exact=True).spelled()}"
    )
