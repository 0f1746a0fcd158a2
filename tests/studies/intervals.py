"""The cells of the study of `likelihood_ratio`, on every way of observing times."""

import zlib
from dataclasses import dataclass, replace

import numpy as np
from studies.designs import auto_pvalues, shares
from studies.observation import OBSERVERS, observe

import gofreg
from gofreg.core.calls import parse_call
from gofreg.engine.model.model import TIME
from gofreg.engine.model.recorded_intervals import multiples
from gofreg.inputs.formula.family import make_model

#: Each has a median near 0.75.
TRUTHS = {
    "weibull()": "weibull(shape=1.4, scale=1)",
    "lognormal()": "lognormal(meanlog=-0.3, sdlog=0.8)",
    "loglogistic()": "loglogistic(shape=2.222, scale=0.741)",
    "gamma()": "gamma(shape=2, rate=2.2)",
    "gompertz()": "gompertz(shape=0.8, rate=0.65)",
    "inverse_gaussian()": "inverse_gaussian(mean=1, shape=1.5)",
    'gbs("t5")': 'gbs("t5", alpha=0.6, beta=0.75)',
    "gengamma()": "gengamma(mu=-0.15, sigma=0.75, Q=0.5)",
    "normal()": "normal(mean=0.8, sd=0.5)",
    "gumbel()": "gumbel(location=0.6, scale=0.4)",
}


def model_of(call):
    return make_model(parse_call(call))[0]


def lifetimes(truth, effect):
    """The quantile function of each row, whose time is stretched by exp(effect)."""
    law = model_of(truth).at(np.empty((1, 0)))
    return lambda p, rows: law.quantile(p) * np.exp(effect[rows])


@dataclass(frozen=True)
class Cell:
    scheme: str
    family: str
    n: int
    covariates: int = 0
    truth: str = ""
    samples: int = 2000

    def about(self):
        design = [
            self.scheme,
            *[f"{self.covariates} covariates"] * bool(self.covariates),
            self.truth,
        ]
        return (
            "likelihood_ratio",
            self.family,
            ", ".join(filter(None, design)),
            self.n,
            self.samples,
        )

    def run(self):
        rng, rows = np.random.default_rng(zlib.crc32(repr(self).encode())), []
        with np.errstate(all="ignore"):
            while (done := sum(map(len, rows))) < self.samples:
                model, sample = self.draw(min(100, 30_000 // self.n, self.samples - done), rng)
                found = auto_pvalues(model, sample, "likelihood_ratio", rng)
                rows.append(np.column_stack([*found, sample.events]))
        return shares(*np.vstack(rows).T)

    def draw(self, count, rng):
        x = rng.normal(size=(self.n, self.covariates))
        x[:, 1:2] = np.sign(x[:, 1:2])
        quantile = lifetimes(TRUTHS[self.truth or self.family], x @ np.full(self.covariates, 0.25))
        sample, rows = observe(self.scheme, quantile, count, self.n, rng)
        model = model_of(self.family)
        if not self.covariates:
            return model, sample
        columns = {TIME: [f"x{j}" for j in range(self.covariates)]}
        return replace(model, columns=columns), replace(sample, design={TIME: x[rows]})


@dataclass(frozen=True)
class Undeclared:
    """Times that are rounded to a share of the median, and tested as if they were exact."""

    direction: str
    family: str
    n: int
    share: float
    statistic: str
    samples: int = 500

    def pvalue(self, data, seed):
        formula = f"Surv(time, event) ~ {self.family}"
        result = gofreg.test(formula, data, statistic=self.statistic, n_boot=199, seed=seed)
        return result.pvalue, bool(result.n_boot)

    def about(self):
        design = f"rounded {self.direction} to 1/{1 / self.share:.0f} of the median"
        return self.statistic, self.family, design, self.n, self.samples

    def run(self):
        rng, rows = np.random.default_rng(zlib.crc32(repr(self).encode())), []
        quantile, unit = lifetimes(TRUTHS[self.family], np.zeros(self.n)), 0.75 * self.share
        for seed in range(self.samples):
            sample, _ = observe("right-censored", quantile, 1, self.n, rng)
            times = np.maximum(multiples(sample.values[0], unit, self.direction) / unit, 1).round()
            found = self.pvalue({"time": times, "event": sample.event[0]}, seed)
            rows.append([*found, sample.events[0]])
        return shares(*np.array(rows, dtype=float).T)


class UndeclaredInReport(Undeclared):
    """The same in a report, whose likelihood ratio is that of the intervals."""

    def pvalue(self, data, seed):
        options = {"models": self.family, "statistics": self.statistic, "n_boot": 199, "seed": seed}
        report = gofreg.compare("Surv(time, event) ~ 1", data, **options)
        (row,) = report.table.to_dict("records")
        return row["pvalue"], row[f"{self.statistic}_method"] == "bootstrap"


_TO_WHOLE = {"up": np.ceil, "down": np.floor, "nearest": np.round}
#: The Weibull's shape and scale, the number of rows, and the times of censoring.
_COARSE = {
    "the study ends at 6": (1.4, 10, 1000, lambda rng, n: 6),
    "dropouts, and an end at 5": (1.4, 5, 500, lambda rng, n: rng.exponential(15, n).clip(max=5)),
    "censoring within 4 units": (1.4, 5, 1000, lambda rng, n: rng.uniform(0, 4, n)),
    "a falling hazard": (0.8, 5, 2000, lambda rng, n: rng.uniform(0, 15, n)),
    "exact censoring times": (1.4, 10, 1000, lambda rng, n: rng.uniform(0, 30, n)),
    "clusters": (1.3, 6, 400, lambda rng, n: rng.uniform(0, 20, n)),
    "right truncation": (1.3, 6, 400, lambda rng, n: np.inf),
}


@dataclass(frozen=True)
class Coarse:
    """A report's verdict on a true Weibull regression, whose follow-up spans few whole units.

    `zero` is what an undeclared 0 is written as. With None, the rounding is declared.
    """

    design: str
    direction: str
    zero: float | None
    samples: int = 400

    def about(self):
        told = "declared" if self.zero is None else f"undeclared, 0 as {self.zero}"
        design = f"rounded {self.direction}, {told}; {self.design}"
        return "verdict", "weibull()", design, _COARSE[self.design][2], self.samples

    def run(self):
        rng, rows = np.random.default_rng(zlib.crc32(repr(self).encode())), []
        shape, scale, n, censoring = _COARSE[self.design]
        time = f'rounded(y, 1, "{self.direction}")' if self.zero is None else "y"
        truncated = self.design == "right truncation"
        formula = f"Surv({time}, event{', rtrunc=limit' * truncated}) ~ x"
        formula += " + cluster(id)" * (self.design == "clusters")
        for seed in range(self.samples):
            x, limit, lost = rng.integers(0, 2, n), rng.integers(3, 20, n), censoring(rng, n)
            t = scale * rng.weibull(shape, n) * np.exp(0.3 * x)
            y = _TO_WHOLE[self.direction](np.minimum(t, lost))
            y = np.where(y == 0, self.zero or 0, y)
            y = np.where(t > lost, lost, y) if self.design == "exact censoring times" else y
            data = {"y": y, "event": t <= lost, "x": x, "limit": limit, "id": np.arange(n) // 4}
            data = {name: x[(t <= limit) | (not truncated)] for name, x in data.items()}
            report = gofreg.compare(formula, data, models="weibull()", seed=seed)
            (row,) = report.table.to_dict("records")
            resampled = row["likelihood_ratio_method"] == "bootstrap"
            rows.append([row["pvalue"], resampled, data["event"].sum()])
        return shares(*np.array(rows, dtype=float).T)


_MAIN = ("weibull()", "lognormal()", "loglogistic()")
_OTHERS = ("gamma()", "gompertz()", "inverse_gaussian()", 'gbs("t5")')
_SCHEMES = [*OBSERVERS, "late entry", "right truncation"]
#: Each scheme meets a small, a middling and a large sample, and covariates.
LEVEL = [
    *(
        cell
        for i, scheme in enumerate(_SCHEMES)
        for cell in (
            Cell(scheme, _MAIN[i % 3], 28, samples=1500),
            Cell(scheme, _MAIN[(i + 1) % 3], 60),
            Cell(scheme, _OTHERS[i % 4], 300, samples=1000),
            Cell(scheme, _MAIN[(i + 2) % 3], 100, covariates=(5, 2, 2)[i % 3], samples=1000),
        )
    ),
    *(Cell(scheme, "gengamma()", 200, samples=1000) for scheme in _SCHEMES[:8:2] + _SCHEMES[5:8:2]),
    Cell("detection limits", "normal()", 60),
    Cell("rounded nearest", "gumbel()", 100),
]
FAR_TAIL = [Cell("right-censored", family, 100, samples=40_000) for family in _MAIN]
POWER = [
    Cell(
        scheme,
        "weibull()",
        n,
        truth="lognormal()",
        samples=1000 if "visit" in scheme and "clinic" not in scheme else 4000,
    )
    for scheme in _SCHEMES
    if scheme
    not in ("right-censored", "rounded nearest", "rounded down", "rounded, fixed end", "late entry")
    for n in (60, 300)
]
UNDECLARED = [
    Undeclared(direction, family, n, share, statistic)
    for direction, family, share, statistic in (
        ("nearest", "weibull()", 1 / 8, "nrr"),
        ("up", "weibull()", 1 / 8, "nrr"),
        ("down", "lognormal()", 1 / 8, "nrr"),
        ("up", "lognormal()", 1 / 7, "likelihood_ratio"),
        ("down", "weibull()", 1 / 20, "smooth"),
        ("up", "weibull()", 1 / 80, "likelihood_ratio"),
        ("nearest", "lognormal()", 1 / 30, "nrr"),
    )
    for n in (200, 1000)
]
COARSE = [
    *(Coarse(design, "up", zero) for design in _COARSE for zero in (None, 1)),
    Coarse("the study ends at 6", "down", 0.5),
    Coarse("the study ends at 6", "nearest", 1),
    Coarse("a falling hazard", "down", None),
    Coarse("a falling hazard", "down", 1),
    Coarse("a falling hazard", "nearest", 0.5),
    Coarse("censoring within 4 units", "nearest", 1),
    Coarse("exact censoring times", "down", 0.5),
]
UNDECLARED_IN_REPORT = [
    UndeclaredInReport("up", "lognormal()", 200, 1 / 7, "likelihood_ratio"),
    UndeclaredInReport("down", "weibull()", 200, 1 / 8, "likelihood_ratio"),
    UndeclaredInReport("nearest", "weibull()", 1000, 1 / 20, "likelihood_ratio"),
]
