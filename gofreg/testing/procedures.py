"""Checks for estimators, cell rules and statistics, on samples from a Weibull."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from gofreg.builtin.families import Weibull
from gofreg.core import CellRule, Estimator, Model, Sample, Statistic
from gofreg.engine.model.model import TIME
from gofreg.errors import DataError
from gofreg.inference.procedure import Procedure
from gofreg.inference.scenario import Scenario
from gofreg.numerics import Array
from gofreg.testing.level import holds_level, rejection_rate

_TRUTH = np.log([2.0, 1.0])
#: Each kind's option of `Procedure.choose`, and what to do if the test misses its level.
_KINDS = {
    Estimator: ("estimator", "check `influence`, and the `efficiency` that the estimate claims"),
    CellRule: ("cells", "keep every cell's expected count well above 0"),
    Statistic: ("statistic", "check its `df` or `weights`, or leave them out to use the bootstrap"),
}
# Statistics in and out of a batch agree to this share, since their searches are rough.
_SAME_IN_A_BATCH = 1e-3


def procedure_checks(
    plugin: Estimator | CellRule | Statistic,
) -> dict[str, Callable[[], str | None]]:
    option, advice = next(kind for base, kind in _KINDS.items() if isinstance(plugin, base))
    checks: dict[str, Callable[[], str | None]] = {}
    for kind, censoring in (("complete", None), ("censored", 0.25)):
        if kind not in plugin.takes:
            continue
        draw = partial(Scenario.of(lambda p: np.sqrt(-np.log1p(-p)), censoring, None).draw, n=200)
        sample = draw(1, rng=np.random.default_rng(0))
        procedure = Procedure.choose(Model(Weibull()), sample, **{option: plugin})
        own = {"a batch gives what single samples give": partial(_batches, procedure, draw)}
        if isinstance(plugin, Estimator):
            own["its estimates and standard errors are right"] = partial(_fits, procedure, draw)
        else:
            own["it takes or refuses covariates"] = partial(_covariates, sample, **{option: plugin})
        own["frequencies count as repeated rows"] = partial(_frequencies, procedure, sample)
        own["the test holds its level"] = partial(holds_level, procedure, draw, advice)
        if isinstance(plugin, Statistic):
            own["it rejects a wrong model"] = partial(_power, procedure, censoring)
        checks |= {f"on {kind} data, {what}": check for what, check in own.items()}
    return checks


def _batches(procedure: Procedure, draw: Callable[..., Sample]) -> str | None:
    batch = draw(3, rng=np.random.default_rng(0))
    together = procedure.run(batch)
    apart = [
        procedure.run(replace(batch.take(slice(i, i + 1)), simulated=False))[0] for i in range(3)
    ]
    if not np.isfinite(apart).all():
        return (
            "the statistic is not finite on ordinary data; "
            "look for a division by zero or a search that fails"
        )
    if not np.allclose(together, apart, rtol=_SAME_IN_A_BATCH):
        return (
            "samples in a batch affect each other; reduce along the last axis only, "
            "and use no randomness"
        )
    return None


def _frequencies(procedure: Procedure, sample: Sample) -> str | None:
    sample, counts = replace(sample, simulated=False), 1 + np.arange(sample.rows) % 3
    repeated = sample.take_rows(np.arange(sample.rows).repeat(counts))
    try:
        values = [procedure.run(x) for x in (replace(sample, weights=1.0 * counts[None]), repeated)]
    except DataError:  # It may refuse weights, or ties.
        return None
    if np.allclose(values[0], values[1], rtol=_SAME_IN_A_BATCH):
        return None
    return (
        "a row of weight 3 doesn't count as three rows; multiply each row's term by "
        "`sample.weights`, and take the number of rows from `sample.size`"
    )


def _covariates(sample: Sample, **plugin: Any) -> str | None:
    model = Model(Weibull(), columns={TIME: ["x"]})
    design = {TIME: np.linspace(-1, 1, sample.rows)[:, None]}
    sample = replace(sample, design=design, simulated=False)
    try:
        Procedure.choose(model, sample, estimator="gofreg.mle", **plugin).run(sample)
    except DataError:
        pass
    except ValueError as error:
        return (
            f"it raised ValueError: {error}. With covariates each row has its own distribution; "
            'work on the scale "hazard", or raise a gofreg.DataError if `sample.design` is set'
        )
    return None


def _fits(procedure: Procedure, draw: Callable[..., Sample]) -> str | None:
    _, estimate = procedure.fit_each(draw(200, rng=np.random.default_rng(0), n=400))
    if estimate is None or len(estimate.theta) < 190:
        return "it often finds no estimate; give the criterion the scale of a log-likelihood"
    spread: Array = estimate.theta.std(axis=0)
    if np.any(np.abs(estimate.theta.mean(axis=0) - _TRUTH) > 0.75 * spread):
        return "its estimates are biased; check the criterion, which is maximized"
    if (covariance := procedure.estimator.covariance(estimate)) is None:
        return None
    ratio = np.sqrt(np.diagonal(covariance, axis1=1, axis2=2).mean(axis=0)) / spread
    if not np.all((ratio > 0.8) & (ratio < 1.25)):
        return (
            f"its standard errors are {np.round(ratio, 2)} times the true ones; "
            "check `influence` or `covariance`"
        )
    return None


def _power(procedure: Procedure, censoring: float | None) -> str | None:
    def two_humps(p: Array) -> Array:
        return np.where(p < 0.5, 0.2 + 0.5 * p, 0.2 + 1.4 * p)

    rate = rejection_rate(procedure, partial(Scenario.of(two_humps, censoring, None).draw, n=200))
    if rate > 0.3:
        return None
    return f"it rejects a plainly wrong model only {rate:.0%} of the time; large must mean misfit"
