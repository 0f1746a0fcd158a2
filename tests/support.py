"""Data and small helpers that several test modules share."""

from pathlib import Path

import autograd.numpy as anp
import numpy as np
import pandas as pd
from scipy import stats

import gofreg

DATA = Path(__file__).parent / "data"
ROOT = Path(__file__).parent.parent

KERNELS = [
    "normal",
    "t5",
    "laplace",
    "logistic",
    "cauchy",
    "power_exponential(0.75)",
    "logistic3(2)",
    "pearson7(q=3, r=2)",
    "kotz(q=2, r=0.5, s=1)",
]
LIFETIMES = [
    "exponential()",
    "weibull()",
    "lognormal()",
    "loglogistic()",
    "gamma()",
    "gompertz()",
    "gengamma()",
    "inverse_gaussian()",
    *(f'gbs(kernel="{kernel}")' for kernel in KERNELS),
]
FAMILIES = [*LIFETIMES, "normal()", "logistic()", "gumbel()", "gumbel_min()"]


def load(name):
    path = DATA / f"{name}.csv"
    return pd.read_csv(path) if path.exists() else gofreg.datasets.load(name)


def censor(times, limits):
    return pd.DataFrame({"time": np.minimum(times, limits), "event": (times <= limits) * 1})


def assert_adds_up(result):
    """A test's cells hold all that was seen and expected, and its p-value is the chi-square's."""
    fit, cells = result.fit, result.cells
    assert np.isclose(cells["observed"].sum(), fit.events)
    totals = [fit.residuals("cox_snell").sum(), fit.events]  # A complete sample's total is fixed.
    assert np.isclose(cells["expected"].sum(), totals[: 1 + (fit.events == fit.n)], 1e-3).any()
    assert np.isclose(result.pvalue, stats.chi2.sf(result.statistic, result.df))


class BareWeibull(gofreg.Family):
    """A Weibull with nothing but its log-hazard."""

    name = "bare_weibull"
    parameters = {"shape": gofreg.positive, "scale": gofreg.positive}

    def log_hazard(self, t, shape, scale):
        return anp.log(shape / scale) + (shape - 1) * anp.log(t / scale)


class BareLogistic(gofreg.Family):
    """A logistic with nothing but its log-hazard."""

    name = "bare_logistic"
    parameters = {"location": gofreg.real, "scale": gofreg.positive}
    support = gofreg.real

    def log_hazard(self, t, location, scale):
        return -anp.logaddexp(0, (location - t) / scale) - anp.log(scale)


def fleet(rng, units=20, shape=1.8, frailty=0.0):
    """Repairs from a power-law process with a scale of 200, each unit followed to its own age."""
    rows = []
    for unit in range(units):
        end, own = rng.uniform(400, 900), rng.gamma(1 / frailty, frailty) if frailty else 1
        ages = end * rng.random(rng.poisson(own * (end / 200) ** shape)) ** (1 / shape)
        rows += [*((unit, age, 1) for age in np.sort(ages)), (unit, end, 0)]
    return pd.DataFrame(rows, columns=["id", "age", "event"])


def digitized(rows, rng, clicks=150, marks=7, noise=0.002):
    """Clicks along a Kaplan-Meier curve, in percent and with a shaky hand, and numbers at risk."""
    curve, end = gofreg.kaplan_meier("Surv(time, event) ~ 1", rows), rows["time"].max()
    steps = curve[curve["survival"].diff().ne(0)]
    steps = steps.iloc[np.unique(np.linspace(0, len(steps) - 1, clicks).astype(int))]
    t = np.concatenate([[0], steps["time"], [end]])
    survival = np.concatenate([[1], steps["survival"], steps["survival"][-1:]])
    shake = rng.normal(0, noise, (2, len(t)))
    times = np.linspace(0, end, marks + 1)[:-1]
    return (
        pd.DataFrame({"time": t + end * shake[0], "survival": 100 * (survival + shake[1])}),
        pd.DataFrame({"time": times, "at_risk": [(rows["time"] >= x).sum() for x in times]}),
    )
