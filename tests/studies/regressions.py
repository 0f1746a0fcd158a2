"""The cells of the study of `diagnose`, and of a report's verdict."""

import zlib
from dataclasses import dataclass, replace
from functools import partial
from itertools import combinations

import numpy as np
from scipy.special import chdtrc
from studies import designs
from studies.designs import auto_pvalues, shares
from studies.intervals import TRUTHS, lifetimes, model_of
from studies.observation import observe, plain

import gofreg
from gofreg.builtin.checks import DEFAULT
from gofreg.core.checks import Covariate
from gofreg.engine.fitting.maximum_likelihood import maximum_likelihood
from gofreg.engine.model.model import TIME
from gofreg.inference.comparison import verdict
from gofreg.inference.diagnosis import evidence
from gofreg.inference.diagnosis.screening import Plan
from gofreg.inference.resampling.bootstrap import bootstrap
from gofreg.inference.resampling.options import PValueOptions, adjusted


def covariates(kind, n, count, rng):
    """Normal columns with every third binary; or skewed, correlated by 0.7, or rare ones."""
    x = rng.normal(size=(n, count))
    if kind == "correlated":
        x = 0.3**0.5 * x + 0.7**0.5 * rng.normal(size=(n, 1))
    if kind == "skewed":
        return np.exp(x) / 2
    if kind == "rare":  # a twentieth of the rows, and at least five
        x[:, ::2] = x[:, ::2] >= np.sort(x[:, ::2], axis=0)[-max(5, n // 20)]
    else:
        x[:, 1::3] = x[:, 1::3] > 0
    return x


def fitted(family, sample, x):
    """Return the plan of the checks, and the estimates of the samples that have one."""
    names = [f"x{j}" for j in range(x.shape[1])]
    model = replace(model_of(family), columns={TIME: names})
    sample = replace(sample, design={TIME: (x - x.mean(axis=0)) / x.std(axis=0)})
    own = [
        Covariate(
            name,
            TIME,
            column[:, None],
            [name],
            ["0", "1"] * (len(set(column)) == 2),
            moves={TIME: None},
        )
        for name, column in zip(names, x.T, strict=True)
    ]
    pairs = list(combinations(range(len(own)), 2))
    fits = maximum_likelihood(model, sample)
    plan = Plan([check() for check in DEFAULT], TIME, own, [], pairs)
    return plan, fits.take(np.flatnonzero(fits.optimum.found))


def overall(plan, fits, rng):
    """Each sample's p-value from `diagnose`, whether it was bootstrapped, and the screening."""
    screening = plan.run(fits, thorough=False)
    worst = screening.evidence.max(axis=1)
    pvalues = np.exp(-worst)
    doubtful = evidence.is_doubtful(screening.is_rough, pvalues)
    for i in np.flatnonzero(doubtful):
        task = partial(plan.replicates, fits.take(np.array([i])))
        options = PValueOptions("auto", 99, int(rng.integers(2**32)), 1)
        pvalues[i] = bootstrap(task, fits.sample.rows, worst[i], options).pvalue
    return pvalues, doubtful, screening


def combined(model, sample, rng):
    """The p-value of a report's default tests together."""
    weights = verdict.shares(sample.scheme.statistics, default=True)
    names = [name for name, share in weights.items() if share]
    found = [auto_pvalues(model, sample, name, rng) for name in names]
    pvalues = adjusted(
        np.column_stack([p for p, _ in found]), np.array([weights[name] for name in names])
    )
    return np.fmin.reduce(pvalues, axis=1), np.any([drawn for _, drawn in found], axis=0)


@dataclass(frozen=True)
class Level:
    scheme: str
    family: str
    n: int
    covariates: int
    kind: str = "normal"
    test: str = "diagnose"
    samples: int = 1000

    def about(self):
        design = f"{self.scheme}, {self.covariates} {self.kind} covariates"
        return self.test, self.family, design, self.n, self.samples

    def run(self):
        rng, rows = np.random.default_rng(zlib.crc32(repr(self).encode())), []
        count = max(2, min(40, 20_000 // self.n))
        with np.errstate(all="ignore"):
            while (done := count * len(rows)) < self.samples:
                rows.append(self.batch(min(count, self.samples - done), rng))
        return shares(*np.vstack(rows).T)

    def batch(self, count, rng):
        x = covariates(self.kind, self.n, self.covariates, rng)
        effects = x @ np.resize([0.4, -0.4], self.covariates) / max(self.covariates, 1) ** 0.5
        sample, kept = observe(
            self.scheme, lifetimes(TRUTHS[self.family], effects), count, self.n, rng
        )
        plan, fits = fitted(self.family, sample, x[kept])
        pvalues, drawn, _ = overall(plan, fits, rng)
        failed = np.tile([np.nan, 0, sample.events.mean()], (count - len(pvalues), 1))
        return np.vstack([np.column_stack([pvalues, drawn, fits.sample.events]), failed])


@dataclass(frozen=True)
class Verdict:
    """A true model in a report of its own, on right-censored times that may be rounded up."""

    family: str
    n: int
    covariates: int
    kind: str = "normal"
    unit: float = 0
    samples: int = 4000

    def about(self):
        scheme = f"rounded up to {self.unit}, undeclared" if self.unit else "right-censored"
        design = f"{scheme}, {self.covariates} {self.kind} covariates"
        return "verdict", self.family, design, self.n, self.samples

    def run(self):
        rng = np.random.default_rng(zlib.crc32(repr(self).encode()))
        return shares(*np.array([self.judged(seed, rng) for seed in range(self.samples)]).T)

    def judged(self, seed, rng):
        x = covariates(self.kind, self.n, self.covariates, rng)
        effects = x @ np.resize([0.4, -0.4], self.covariates) / max(self.covariates, 1) ** 0.5
        sample, _ = observe(_RIGHT, lifetimes(TRUTHS[self.family], effects), 1, self.n, rng)
        times = np.ceil(sample.values[0] / self.unit) if self.unit else sample.values[0]
        columns = {f"x{j}": column for j, column in enumerate(x.T)}
        formula = f"Surv(time, event) ~ {' + '.join(columns) or 1}"
        data = {"time": times, "event": sample.event[0], **columns}
        try:
            report = gofreg.compare(formula, data, models=self.family, seed=seed)
        except gofreg.GofregError:
            return np.nan, np.nan, sample.events[0]
        (model,) = report._inner.sections[0].candidates  # The table would add its medians' time.
        return model.pvalue, np.nan, sample.events[0]  # It doesn't keep what its checks drew.


@dataclass(frozen=True)
class Power:
    """A Weibull in a normal x and a binary z, with one fault, and about 30% censored.

    The fault's `size` gives the likelihood-ratio test of the true model a power of 0.99.
    """

    fault: str
    n: int
    size: float
    samples: int = 1000

    def about(self):
        return "diagnose", "weibull()", f"{self.fault} of size {self.size}", self.n, self.samples

    def run(self):
        rng, rows = np.random.default_rng(zlib.crc32(repr(self).encode())), []
        with np.errstate(all="ignore"):
            for _ in range(self.samples // 50):
                x = covariates("normal", self.n, 2, rng)
                times = np.exp(x @ [0.5, 0.3] + self.errors(*x.T, rng.random((50, self.n))))
                plan, fits = fitted("weibull()", plain(times, rng.exponential(2.6, times.shape)), x)
                pvalues, drawn, found = overall(plan, fits, rng)
                first = np.array(found.checks)[np.argmin(found.pvalues, axis=1)]
                rows.append(
                    [
                        pvalues,
                        drawn,
                        fits.sample.events,
                        first == self.fault,
                        self.oracle(fits, *x.T),
                    ]
                )
        pvalues, drawn, events, right, oracle = np.hstack(rows)
        return shares(pvalues, drawn, events) | {
            "right cause": float(right[pvalues <= 0.05].mean()),
            "oracle": float(oracle.mean()),
        }

    def errors(self, x, z, u):
        weibull = np.log(-np.log(u)) / 1.4
        if (
            self.fault == "shape"
        ):  # a generalized gamma on the way from the Weibull to the lognormal
            return np.log(
                model_of(f"gengamma(mu=0, sigma=0.714, Q={1 - self.size})")
                .at(np.empty((1, 0)))
                .quantile(u)
            )
        return {
            "nonlinear": weibull + self.size * (x**2 - 1),
            "time_varying": weibull * np.exp(self.size * (0.5 - z)),
            "interaction": weibull + self.size * x * z,
        }[self.fault]

    def oracle(self, fits, x, z):
        model, design = fits.model, dict(fits.sample.design)
        if self.fault == "shape":
            model = replace(model_of("gengamma()"), columns=model.columns)
        elif self.fault == "time_varying":
            model, design["shape"] = (
                replace(model, columns={**model.columns, "shape": ["z"]}),
                z[:, None],
            )
        else:
            model = replace(model, columns={TIME: ["x", "z", "more"]})
            design[TIME] = np.column_stack(
                [design[TIME], x * (x if self.fault == "nonlinear" else z)]
            )
        true = maximum_likelihood(model, replace(fits.sample, design=design))
        return chdtrc(1, 2 * (true.optimum.value - fits.optimum.value)) <= 0.05


@dataclass(frozen=True)
class Alternative:
    """One of the seven wrong models at n = 100 with 30% censored, under a report's verdict."""

    family: str
    truth: str
    test: str
    samples: int = 10_000

    def about(self):
        return self.test, self.family, f"{self.truth}, 30% censored", 100, self.samples

    def run(self):
        rng = np.random.default_rng(zlib.crc32(repr(self).encode()))
        cell = designs.Cell(self.family, 100, 0.3, self.test, alternative=self.truth)
        rows = []
        with np.errstate(all="ignore"):
            for _ in range(self.samples // 250):
                model, sample = cell.draw(250, rng)
                single = self.test != "verdict"
                found = (
                    auto_pvalues(model, sample, self.test, rng)
                    if single
                    else combined(model, sample, rng)
                )
                rows.append(np.column_stack([*found, sample.events]))
        return shares(*np.vstack(rows).T)


_W, _L, _G, _RIGHT = "weibull()", "lognormal()", "gengamma()", "right-censored"
LEVEL = [
    *(Level(_RIGHT, f, n, 1) for f, n in ((_W, 60), (_L, 200), (_G, 200), (_W, 2000))),
    *(Level(_RIGHT, f, n, 5) for f, n in ((_W, 60), (_L, 100), (_W, 200), (_G, 400), (_L, 2000))),
    Level(_RIGHT, _W, 100, 20, samples=400),
    Level(_RIGHT, _L, 300, 20, samples=600),
    Level(_RIGHT, _W, 2000, 20, samples=600),
    *(
        Level(_RIGHT, f, n, count, kind)
        for kind in ("skewed", "correlated", "rare")
        for f, n, count in (
            (_W, 100, 5),
            (_L, 500, 5),
            (_W, 60, 1) if kind != "correlated" else (_W, 400, 20),
        )
    ),
    *(
        Level(scheme, f, n, count)
        for scheme in ("late entry", "right truncation", "clinic visits")
        for f, n, count in ((_W, 60, 1), (_L, 400, 5))
    ),
    Level("seven inspections", _W, 150, 5),
    Level("one visit", _W, 300, 1),
    Level("detection limits", _L, 200, 5, "skewed"),
    Level("rounded up", _G, 300, 1),
]
VERDICT = [
    Verdict(f, n, count)
    for f, n, count in (
        (_W, 50, 0),
        (_L, 100, 0),
        (_W, 500, 0),
        ("gamma()", 200, 0),
        (_W, 100, 2),
        (_L, 300, 2),
        (_W, 300, 5),
    )
]
#: Few events, sparse levels, slow families and rounding, where a report chooses its replicates.
SMALL_VERDICT = [
    Verdict(_W, 25, 0, samples=1000),
    Verdict(_L, 25, 1, samples=1000),
    Verdict(_W, 40, 3, samples=1000),
    Verdict("loglogistic()", 80, 2, "rare", samples=1000),
    Verdict("gompertz()", 35, 1, samples=1000),
    Verdict(_G, 30, 0, samples=500),
    Verdict(_G, 60, 2, samples=500),
    Verdict(_W, 150, 2, unit=0.03, samples=1000),
    Verdict(_L, 300, 2, unit=0.1, samples=500),
]
POWER = [
    Power("nonlinear", 200, 0.225),
    Power("time_varying", 200, 0.57),
    Power("interaction", 200, 0.6),
    Power("shape", 230, 1.0),
]
ALTERNATIVES = [
    Alternative(family, truth, test)
    for test in ("likelihood_ratio", "verdict")
    for family, truth in designs.PAIRS
]
