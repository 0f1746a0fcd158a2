"""Data and small helpers that several test modules share."""

from pathlib import Path

import autograd.numpy as anp
import numpy as np
import pandas as pd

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
