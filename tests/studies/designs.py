"""The true models of the calibration study, and how each cell's rejection rate is simulated."""

import zlib
from dataclasses import dataclass, replace

import numpy as np

from gofreg.builtin.families import MultivariateNormal
from gofreg.core import Model, Sample
from gofreg.core.calls import parse_call
from gofreg.engine.fitting.maximum_likelihood import maximum_likelihood
from gofreg.engine.model.model import HAZARD, TIME
from gofreg.inference.procedure import Procedure, default_cells, limit_pvalues, needs_bootstrap
from gofreg.inference.resampling.bootstrap import Refits
from gofreg.inference.scenario import Scenario
from gofreg.inputs.formula.family import make_model

#: Those that `compare` tries by default get the full grid. These, which are slow, get part of it.
RARE_KERNELS = [
    "laplace",
    "cauchy",
    "power_exponential(0.75)",
    "logistic3(2)",
    "pearson7(3, 2)",
    "kotz(2, 0.5, 1)",
]
KERNELS = ["normal", "t5", "logistic", *RARE_KERNELS]
TRUTHS = {
    "exponential()": "rate=1",
    "weibull()": "shape=1.5, scale=1",
    "lognormal()": "meanlog=0, sdlog=1",
    "loglogistic()": "shape=2, scale=1",
    "gamma()": "shape=2, rate=1",
    "gompertz()": "shape=1, rate=0.5",
    "gengamma()": "mu=0, sigma=0.8, Q=0.5",
    "inverse_gaussian()": "mean=1, shape=2",
    **{f'gbs("{kernel}")': "alpha=0.5, beta=1" for kernel in KERNELS},
    "normal()": "mean=0, sd=1",
    "logistic()": "location=0, scale=1",
    "gumbel()": "location=0, scale=1",
    "gumbel_min()": "location=0, scale=1",
}
#: Other sampling schemes, with the family that each uses and the share censored.
SCHEMES = {
    "regression": ("weibull()", 0.3),
    "regression, lognormal": ("lognormal()", 0.3),
    "regression, proportional hazards": ("gompertz()", 0.3),
    "regression, complete": ("normal()", None),
    "truncation": ("weibull()", 0.3),
    "recurrent events": ("weibull()", 0.3),
    "homogeneity": ("weibull()", 0.3),
    "homogeneity, complete": ("logistic()", None),
    "two dimensions": ("normal()", None),
}
_BOOTSTRAP = 99
SAMPLES = 2000


def _quantiles_of(survival):
    t = np.geomspace(1e-12, 10, 200_000)
    return lambda p: np.interp(p, 1 - survival(t), t)


ALTERNATIVES = {
    "lognormal": "lognormal(meanlog=0, sdlog=1)",
    "log-logistic": "loglogistic(shape=1.82, scale=1)",
    "Weibull": "weibull(shape=1, scale=1)",
    "mixture": _quantiles_of(lambda t: 0.3 * np.exp(-((t / 0.3) ** 3)) + 0.7 * np.exp(-(t**3))),
    "bathtub": _quantiles_of(lambda t: np.exp(-((t / 2.72) ** 0.6) - t**4)),
}
PAIRS = [
    *(("weibull()", other) for other in ("lognormal", "log-logistic", "mixture", "bathtub")),
    ("lognormal()", "Weibull"),
    ("lognormal()", "mixture"),
    ("loglogistic()", "Weibull"),
]


@dataclass(frozen=True)
class Cell:
    """One design. A `censoring` of None means a bare response, and 0 a Surv with all events."""

    family: str
    n: int
    censoring: float | None
    statistic: str
    scheme: str = ""
    alternative: str = ""

    def about(self):
        censored = "x ~" if self.censoring is None else f"{self.censoring:.0%} censored"
        design = ", ".join(filter(None, [self.scheme, self.alternative, censored]))
        return self.statistic, self.family, design, self.n, SAMPLES

    def run(self, samples=SAMPLES):
        """Return the shares rejected at 5% and 1%, bootstrapped and failed, and the mean events."""
        rng, rows = np.random.default_rng(zlib.crc32(repr(self).encode())), []
        size = min(500, 100_000 // self.n) if not self.scheme else min(100, 50_000 // self.n)
        with np.errstate(all="ignore"):
            while (done := sum(map(len, rows))) < samples:
                model, sample = self.draw(min(size, samples - done), rng)
                rows.append(
                    np.column_stack(
                        [*auto_pvalues(model, sample, self.statistic, rng), sample.events]
                    )
                )
        return shares(*np.vstack(rows).T)

    def draw(self, count, rng):
        """Return the model to fit and a batch of samples, with new covariates and entry times."""
        model, n = make_model(parse_call(self.family))[0], self.n
        truth = f"{self.family[:-1]}{', ' * (self.family[-2] != '(')}{TRUTHS[self.family]})"
        lifetime = Scenario.of(ALTERNATIVES.get(self.alternative, truth), None, None).lifetime
        censoring = self.censoring
        if censoring and model.family.support.lower < 0:
            # Koziol and Green's censoring, whose hazard is a multiple of the lifetime's
            censoring = lambda p: lifetime(1 - (1 - p) ** (1 / self.censoring - 1))  # noqa: E731
        scenario = Scenario.of(lifetime, censoring, None)
        sample = replace(
            scenario.draw(count, n, rng), kind="complete" if self.censoring is None else "censored"
        )
        if not self.scheme:
            return model, sample
        if self.scheme.startswith("homogeneity"):
            return model, sample.with_codes(group=np.arange(n) % 2)
        if self.scheme == "two dimensions":
            x, noise = rng.normal(size=(2, count, n))
            points = replace(
                sample, kind="multivariate", values=np.stack([x, 0.6 * x + 0.8 * noise])
            )
            return Model(MultivariateNormal().for_columns("xy")), points
        if self.scheme == "recurrent events":
            follow_up = rng.uniform(1, 4, (1, n))
            units = Sample("censored", follow_up, 0 * follow_up, np.ones((1, n))).with_codes(
                unit=np.arange(n)
            )
            known = maximum_likelihood(make_model(parse_call(truth))[0], units)
            return model, units.scheme.draw(known, count, rng)[0]

        u, entry, design = rng.random((count, n)), 0.0, {}
        arm = np.arange(n) % 2 - 0.5
        if self.scheme == "truncation":
            reached = rng.uniform(0, 0.6, (1, n))
            entry, times = lifetime(reached), lifetime(reached + (1 - reached) * u)
            sample = replace(sample, entry=entry)
        elif self.scheme.endswith("hazards"):
            design, times = {HAZARD: arm[:, None]}, lifetime(1 - u ** np.exp(-0.7 * arm))
        else:
            design = {TIME: np.column_stack([rng.normal(size=n), arm])}
            effect = design[TIME] @ [0.4, 0.5]
            times = lifetime(u) + effect if self.censoring is None else lifetime(u) * np.exp(effect)
        limits = (
            np.inf if self.censoring is None else entry + scenario.censoring(rng.random((count, n)))
        )
        sample = replace(
            sample, values=np.minimum(times, limits), event=(times <= limits) * 1.0, design=design
        )
        return replace(
            model, columns={name: ["x", "arm"][-x.shape[1] :] for name, x in design.items()}
        ), sample


def shares(p, bootstrapped, events):
    """The shares rejected at three levels, bootstrapped and failed, and the mean events."""
    valid = p[~np.isnan(p)]
    found = {f"{100 * level:g}%": np.mean(valid <= level) for level in (0.05, 0.01, 0.001)}
    found |= {"bootstrapped": bootstrapped.mean(), "failed": np.isnan(p).mean()}
    return {key: float(value) for key, value in (found | {"events": events.mean()}).items()}


def auto_pvalues(model, sample, statistic, rng):
    """Test each sample as `gofreg.test` does by default. Also say which took the bootstrap."""
    pvalues, bootstrapped = np.full(len(sample), np.nan), np.zeros(len(sample))
    cells = np.array([default_cells(model, sample.take([i])) for i in range(len(sample))])
    cells = cells if "nrr" in statistic else np.full(len(sample), 3)
    for count in np.unique(cells):
        chosen = np.flatnonzero(
            (cells == count) & ((sample.events >= count) | ("nrr" not in statistic))
        )
        procedure = Procedure.choose(model, sample, statistic, cells=int(count))
        where, estimate = procedure.fit_each(sample.take(chosen))
        if estimate is None:
            continue
        _, outcome = procedure.assess(estimate)
        found = limit_pvalues(outcome)
        doubtful = np.flatnonzero(needs_bootstrap(outcome, found) & np.isfinite(outcome.statistic))
        found[doubtful] = _bootstrap(
            procedure, estimate.take(doubtful), outcome.statistic[doubtful], rng
        )
        pvalues[chosen[where]], bootstrapped[chosen[where[doubtful]]] = found, 1
    return pvalues, bootstrapped


def _bootstrap(procedure, estimate, statistics, rng):
    """Give each sample its own bootstrap, and stop it once its p-value is sure to pass 5%."""
    extreme, valid, drawn = np.zeros(len(statistics)), np.zeros(len(statistics)), 0
    room = min(3000, 100_000 // estimate.sample.rows)
    while (
        live := np.flatnonzero((extreme < 5) & (valid < _BOOTSTRAP))
    ).size and drawn < 2 * _BOOTSTRAP:
        each = int(np.clip(room // len(live), 1, min(33, _BOOTSTRAP - valid[live].min())))
        values = Refits(procedure, estimate.take(np.repeat(live, each)))(
            each * len(live), rng
        ).reshape(-1, each)
        # Failed refits are drawn again, so that p can be exactly 0.05 and 0.01.
        counts = ~np.isnan(values)
        counts &= valid[live, None] + counts.cumsum(axis=1) <= _BOOTSTRAP
        extreme[live] += (counts & (values >= statistics[live, None] * (1 - 1e-9))).sum(axis=1)
        valid[live] += counts.sum(axis=1)
        drawn += each
    return np.where((valid >= _BOOTSTRAP) | (extreme >= 5), (1 + extreme) / (1 + valid), np.nan)


_SIZES = (20, 50, 200, 1000)
_RARE = [f'gbs("{kernel}")' for kernel in RARE_KERNELS]
LEVEL = [
    *(
        Cell(family, n, censoring, statistic)
        for statistic, shares in (("nrr", (None, 0, 0.3, 0.7)), ("smooth", (0, 0.3, 0.7)))
        for family in TRUTHS
        for n in _SIZES
        for censoring in ((0.3,) if family in _RARE else shares)
    ),
    *(
        Cell(family, n, censoring, statistic, scheme)
        for scheme, (family, censoring) in SCHEMES.items()
        for statistic in (("nrr",) if scheme == "two dimensions" else ("nrr", "smooth"))
        for n in _SIZES
    ),
]
OBSERVED = [
    Cell(f, n, 0.3, 'nrr(variance="observed")')
    for f in ("weibull()", "lognormal()")
    for n in _SIZES
]
POWER = [
    Cell(null, 100, 0.3, statistic, alternative=other)
    for statistic in ("nrr", "smooth", "anderson_darling")
    for null, other in PAIRS
]
