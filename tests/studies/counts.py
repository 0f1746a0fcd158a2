"""The cells of the study of counts, from a mean of 0.5 to 1,000."""

import zlib
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import expit
from studies.designs import auto_pvalues, shares
from studies.regressions import overall

from gofreg.builtin.checks import DEFAULT
from gofreg.core import Covariate, Sample
from gofreg.engine.fitting.maximum_likelihood import maximum_likelihood
from gofreg.engine.schemes.count_data import as_counts
from gofreg.inference.diagnosis.screening import Plan
from gofreg.inputs.formula.family import read_model

#: numpy's own draws for each family, given the rows' means.
TRUTHS = {
    "poisson()": lambda rng, mean: rng.poisson(mean),
    "negative_binomial()": lambda rng, mean: rng.negative_binomial(2, 2 / (2 + mean)),
    "geometric()": lambda rng, mean: rng.geometric(1 / (1 + mean)) - 1,
    "binomial(10)": lambda rng, mean: rng.binomial(10, expit(np.log(mean / 10))),
    "zero_inflated(poisson())": lambda rng, mean: (
        rng.poisson(mean) * (rng.random(mean.shape) > 0.2)
    ),
}


@dataclass(frozen=True)
class Cell:
    """A regression has a normal and a binary covariate, and `mean` is that at their centre."""

    test: str
    family: str
    mean: float
    n: int
    regression: bool = False
    samples: int = 1000

    def about(self):
        design = f"counts of mean {self.mean:g}" + ", 2 covariates" * self.regression
        return self.test, self.family, design, self.n, self.samples

    def run(self):
        rng, count = np.random.default_rng(zlib.crc32(repr(self).encode())), 100
        with np.errstate(all="ignore"):
            return shares(
                *np.vstack([self.batch(count, rng) for _ in range(self.samples // count)]).T
            )

    def batch(self, count, rng):
        model, target = read_model(self.family)
        x = np.column_stack([rng.normal(size=self.n), np.arange(self.n) % 2])
        centred, ones = x - x.mean(axis=0), np.ones((count, self.n))
        mean = self.mean * np.exp(centred @ [0.3, 0.4] * self.regression)
        k = 1.0 * TRUTHS[self.family](rng, mean * ones)
        sample = as_counts(Sample("counts", k, ones, ones, simulated=True), k)
        if self.regression:
            model = replace(model, columns={target: ["x", "z"]})
            sample = replace(sample, design={target: centred})
        if self.test != "diagnose":
            return np.column_stack([*auto_pvalues(model, sample, self.test, rng), sample.events])
        own = [
            Covariate(name, target, x[:, [j]], [name], ["0", "1"] * j, moves={target: None})
            for j, name in enumerate("xz")
        ]
        fits = maximum_likelihood(model, sample)
        fits = fits.take(np.flatnonzero(fits.optimum.found))
        plan = Plan([check() for check in DEFAULT], target, own, [], [(0, 1)])
        pvalues, drawn, _ = overall(plan, fits, rng)
        failed = np.tile([np.nan, 0, self.n], (count - len(pvalues), 1))
        return np.vstack([np.column_stack([pvalues, drawn, fits.sample.events]), failed])


_POISSON, _NEGATIVE, _GEOMETRIC, _BINOMIAL, _INFLATED = TRUTHS
_MEANS = (0.5, 3, 20, 1000)
_PLAIN = [
    *((_POISSON, mean, n) for mean in _MEANS for n in (30, 200)),
    *((_NEGATIVE, mean, 200) for mean in _MEANS),
    *((_GEOMETRIC, mean, 100) for mean in (0.5, 1000)),
    *((_BINOMIAL, mean, 100) for mean in (0.5, 20)),
    *((_INFLATED, mean, 200) for mean in (3, 1000)),
]
_REGRESSIONS = [(_POISSON, 0.5), (_POISSON, 1000), (_NEGATIVE, 3), (_BINOMIAL, 3)]
LEVEL = [
    # A negative binomial's bootstrap is slow where its size often runs to infinity.
    *(
        Cell("likelihood_ratio", *x, samples=400 if x[:2] == (_NEGATIVE, 0.5) else 1000)
        for x in _PLAIN
    ),
    *(Cell("nrr", f, mean, n) for f, mean, n in _PLAIN if mean < 1000 or f == _POISSON),
    *(Cell("nrr", family, mean, 100, True) for family, mean in _REGRESSIONS if mean < 1000),
    *(
        Cell("likelihood_ratio", family, mean, 300 if mean == 3 else 100, True, 500)
        for family, mean in _REGRESSIONS
    ),
    Cell("diagnose", _POISSON, 1000, 300, True, 1500),
    Cell("diagnose", _BINOMIAL, 3, 300, True, 500),
]
