"""Data on which fits often fail, and a slow search to compare with."""

import numpy as np
import pandas as pd
from scipy import optimize
from support import censor, load

from gofreg.engine.fitting.likelihood import Likelihood


def hard_data():
    rng = np.random.default_rng(8)

    def frame(time, event):
        return pd.DataFrame({"time": time, "event": event})

    def late_entry(inverse, cumulative):
        entry = rng.uniform(60, 90, 150)
        death = inverse(cumulative(entry) + rng.exponential(size=150))
        return censor(death, entry + rng.uniform(1, 12, 150)).assign(entry=entry)

    def generalized(q, n):
        return censor(
            100 * np.exp(0.7 * np.log(rng.gamma(q**-2, q**2, n)) / q), rng.exponential(500, n)
        )

    falling = 1 - 0.004 * rng.exponential(size=150) / 0.003
    return {
        "one event near 10,000": frame([9990.0, 10000, 10005, 10010, 10030], [0, 1, 0, 0, 0]),
        "99% censored": censor(
            rng.weibull(1.5, 30_000) * 1000, rng.uniform(0, 86, 30_000).round() + 1
        ),
        "falling hazard in days": censor(
            -np.log(np.maximum(falling, 1e-300)) / 0.004, rng.uniform(500, 3000, 150)
        ),
        "Gompertz ages": late_entry(
            lambda r: np.log1p(r * 0.1 / 2e-5) / 0.1, lambda t: 2e-4 * np.expm1(0.1 * t)
        ),
        "Weibull ages": late_entry(lambda r: 85 * r ** (1 / 9), lambda t: (t / 85) ** 9),
        "shape in the hundreds": censor(rng.weibull(400, 60) * 5000, np.full(60, 5005.0)),
        "Q near 0": generalized(0.01, 200),
        "Q negative": generalized(-1.5, 200),
        "Q infinite": frame(np.linspace(0.05, 1, 25) ** 0.5 * 10, 1),
        "boag": load("boag"),
        "ten orders of magnitude": censor(
            10 ** rng.uniform(-5, 5, 80), 10 ** rng.uniform(0, 7, 80)
        ),
        "censored far beyond": frame([*rng.weibull(2, 40), 1e4, 1e5, 1e6], [1] * 40 + [0] * 3),
        "a dozen distinct times": censor(np.ceil(rng.weibull(1.5, 300) * 8), np.full(300, 12.0)),
    }


def formula_for(data, family):
    return f"Surv({'entry, ' * ('entry' in data)}time, event) ~ {family}"


def many_start_loglik(fit, starts=3):
    """The best that Nelder and Mead's method finds from the likeliest of many random points."""
    model, sample = fit._inner.problem.model, fit._inner.problem.sample
    likelihood, rng = Likelihood(model, sample), np.random.default_rng(0)
    mean, spread = sample.values.mean(), sample.values.std()
    unit = np.array(
        [
            {"mean": spread, "location": spread, "shape": 1 / spread}.get(name, 1)
            for name in model.free
        ]
    )
    unit = np.where(model.unitless, 1, unit)
    scales = [
        0,
        0,
        np.log(mean),
        -np.log(mean),
        np.log(spread),
        np.log(spread / mean),
        -np.log(spread / mean),
    ]
    centres = np.where(
        unit == spread, mean / spread, rng.choice(scales, (600, model.size)) * (unit == 1)
    )
    points = centres + rng.normal(size=centres.shape)

    def losses(x):
        values = likelihood.values(x * unit, np.zeros(len(x), dtype=int))
        return np.where(np.isfinite(values), -values, 1e300)

    with np.errstate(all="ignore"):
        chosen = [*points[np.argsort(losses(points))[:starts]], fit._inner.estimate.theta[0] / unit]
        options = {"xatol": 1e-5, "fatol": 1e-6, "maxfev": 400}
        ends = [
            optimize.minimize(
                lambda x: losses(x[None])[0], x, method="Nelder-Mead", options=options
            )
            for x in chosen
        ]
    return -min(end.fun for end in ends)
