"""Checks for a directed check, on the first of lifetimes, counts and gaps that it serves."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from gofreg.builtin.families import Poisson, Weibull
from gofreg.core import Check, Covariate, Estimate, Model, Sample
from gofreg.engine.fitting.maximum_likelihood import maximum_likelihood
from gofreg.engine.model.model import TIME
from gofreg.engine.schemes.count_data import as_counts
from gofreg.inference.diagnosis.screening import Plan

_SAMPLES, _ROWS, _GAPS = 400, 200, 5
# Statistics in and out of a batch agree to this share, since their searches are rough.
_SAME_SHARE = 1e-2
_SAME_AMOUNT = 1e-3  # Near 0 they agree to this amount.


def directed_checks(check: Check) -> dict[str, Callable[[], str | None]]:
    for kind in ("censored", "counts", "recurrent"):
        plan, fits = _regressions(check, kind)
        if plan.run(fits.take(np.arange(1))).df.any():
            break
    return {
        "a batch gives what single samples give": partial(_batches, plan, fits),
        "the test holds its level": partial(_level, plan, fits),
    }


def _regressions(check: Check, kind: str) -> tuple[Plan, Estimate]:
    counts = kind == "counts"
    rng, target = np.random.default_rng(0), "mean" if counts else TIME
    x, w = rng.normal(size=(2, _ROWS, 1))
    z, moves = 1.0 * (rng.random((_ROWS, 1)) < 0.5), np.eye(2)
    covariates = [
        Covariate("x", target, x, ["x"], moves={target: moves[:1]}),
        Covariate("z", target, z, ["z == 1"], ["0", "1"], moves={target: moves[1:]}),
    ]
    plan = Plan([check], target, covariates, [Covariate("w", target, w, ["w"])], [(0, 1)])
    times = rng.weibull(1.5, (_SAMPLES, _ROWS)) * np.exp(0.4 * x.T)
    limits, ones = rng.exponential(3, times.shape), np.ones(times.shape)
    sample = Sample("censored", np.minimum(times, limits), 1.0 * (times <= limits), ones)
    sample = replace(sample, design={target: np.hstack([x, z])}, simulated=True)
    if kind == "recurrent":
        sample = sample.with_codes(unit=np.arange(_ROWS) // _GAPS)
    if counts:
        sample = as_counts(sample, 1.0 * rng.poisson(3 * np.exp(0.4 * x.T), times.shape))
    model = Model(Poisson() if counts else Weibull(), columns={target: ["x", "z"]})
    return plan, maximum_likelihood(model, sample)


def _batches(plan: Plan, fits: Estimate) -> str | None:
    together = plan.run(fits.take(np.arange(3)))
    if not together.df.any():
        return "it yields nothing to test for a number and a factor, or only what the model has"
    apart = [plan.run(fits.take(np.array([i]))).statistic[0] for i in range(3)]
    if not np.allclose(together.statistic, apart, rtol=_SAME_SHARE, atol=_SAME_AMOUNT):
        return "samples in a batch affect each other; reduce along the last axis only"
    return None


def _level(plan: Plan, fits: Estimate) -> str | None:
    rate = np.mean(plan.run(fits, thorough=False).weighted.min(axis=1) <= 0.05)
    if rate > 0.1:
        return f"it rejects {rate:.1%} of true models; its functions mustn't use the outcomes"
    return None
