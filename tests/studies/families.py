"""The studies behind docs/evidence.md.

python tests/studies/families.py maxima|level|scipy [size] [names ...]
"""

import sys
import time
import warnings
import zlib
from dataclasses import replace

import numpy as np
import pandas as pd
from scipy import stats

import gofreg
from gofreg.core.calls import parse_call
from gofreg.engine.fitting.ascent import climb
from gofreg.engine.fitting.likelihood import Likelihood
from gofreg.engine.fitting.maximum_likelihood import maximum_likelihood
from gofreg.inference.procedure import Procedure, limit_pvalues, needs_bootstrap
from gofreg.inference.resampling.bootstrap import Refits
from gofreg.inference.resampling.rejection import pooled_pvalues
from gofreg.inputs.formula.family import make_model
from gofreg.inputs.formula.problem import Problem

SPLINE = (
    "spline(knots=[0.5, 1.2], boundary=[0.02, 4], gamma0=0.6, gamma1=1.8, gamma2=0.1, gamma3=-0.04)"
)
#: Each model that is fitted, and the truth that its samples come from.
DESIGNS = {
    "spline(knots=[0.5, 1.2], boundary=[0.02, 4])": SPLINE,
    "spline(k=2)": "weibull(shape=1.4, scale=1)",
    "piecewise(breaks=[0.4, 1])": "piecewise(breaks=[0.4, 1], rate1=0.6, rate2=1.4, rate3=0.8)",
    "piecewise(k=2)": "exponential(rate=1)",
    "genf()": "genf(mu=0, sigma=0.6, Q=0.3, P=1.5)",
    "gev()": "gev(location=10, scale=2, shape=-0.15)",
    "gpd()": "gpd(scale=1, shape=0.2)",
    "cure(weibull())": "cure(weibull(shape=1.4, scale=1), cured=0.35)",
    "threshold(weibull())": "threshold(weibull(shape=1.8, scale=1), threshold=3)",
    "threshold(lognormal())": "threshold(lognormal(meanlog=0, sdlog=0.6), threshold=3)",
    "mixture(weibull(), weibull())": (
        "mixture(weibull(shape=3, scale=0.3), weibull(shape=3, scale=1), weight=0.3)"
    ),
    "competing(weibull(), weibull())": (
        "competing(weibull(shape=0.6, scale=2.7), weibull(shape=4, scale=1))"
    ),
    'scipy("burr12", loc=0)': 'scipy("burr12", loc=0, c=2, d=1.5, scale=1)',
}
#: In the study of the level, their searches start near the truth, as a replicate's does.
SLOW = ("genf", "mixture", "competing", "scipy")


def draw(truth, count, n, rng):
    """Times and events, with about a fifth of those who can fail censored at random."""
    law = make_model(parse_call(truth))[0].at(np.empty((1, 0)))
    reach = law.cumulative_hazard(np.array([[1e30]])).item()
    times = law.inverse_cumulative_hazard(rng.standard_exponential((count, n)))
    lost = -np.expm1(-4 * rng.standard_exponential((count, n)))
    limits = law.quantile(np.minimum(lost, 1 - 1e-9) * -np.expm1(-reach))
    return np.minimum(times, limits), (times <= limits) * 1.0


def many_starts(problem, near, rng, count=24):
    """The highest proper maximum reached from random points around these."""
    model = problem.model
    spread = np.where(model.unitless, 1, 0.3) * rng.choice([0.3, 1, 2], (10 * count, 1))
    points = near[rng.integers(len(near), size=len(spread))] + spread * rng.normal(
        size=spread.shape
    )
    values = Likelihood(model, problem.sample).values(points, np.zeros(len(points), dtype=int))
    points = np.vstack([near, points[np.isfinite(values)][:count]])
    sample = replace(problem.sample, simulated=True)
    best = climb(model, sample, points[None], iterations=36)
    return best.value[0] if best.found[0] else -np.inf


def rises_nearby(fit, rng):
    """Whether any of 300 points close to the estimate is higher, judged by values alone."""
    estimate = fit._inner.estimate
    values, axes = np.linalg.eigh(estimate.optimum.curvature[0])
    steps = rng.normal(size=(300, len(values))) * 10 ** rng.uniform(-3, -1.5, (300, 1))
    points = estimate.theta + (steps / np.sqrt(np.maximum(values, 1))) @ axes.T
    found = Likelihood(estimate.model, estimate.sample).values(points, np.zeros(300, dtype=int))
    return bool(np.nanmax(found) > fit.loglik + 1e-6)


def maxima(name, size):
    rng = np.random.default_rng(zlib.crc32(name.encode()))
    tally = dict.fromkeys(["as high", "at a bound", "none", "false"], 0)
    known = np.empty((0, make_model(parse_call(name))[0].size))
    for number, (times, events) in enumerate(
        zip(*draw(DESIGNS[name], size, 100, rng), strict=True)
    ):
        formula, data = f"Surv(t, d) ~ {name}", pd.DataFrame({"t": times, "d": events})
        try:
            fit = gofreg.fit(formula, data)
            height, problem = fit.loglik, fit._inner.problem
            tally["at a bound"] += not fit.converged
            tally["false"] += fit.converged and rises_nearby(fit, rng)
            # Estimates from the samples before show where maxima tend to lie.
            known = (
                np.vstack([known, fit._inner.estimate.theta])[-4:]
                if fit.converged or not len(known)
                else known
            )
        except gofreg.FitError:
            height, problem = -np.inf, Problem.read(formula, data, None)
            tally["none"] += 1
        rival = many_starts(problem, known, rng) if len(known) else -np.inf
        tally["as high"] += height >= rival - 1e-3
        if height < rival - 1e-3:
            print(f"  sample {number}: {height:.3f} against {rival:.3f}", file=sys.stderr)
    return list(tally.values())


def trials(procedure, sample, start, rng):
    """Each sample's statistic, its p-value if the limit is trusted, and one replicate's."""
    rows = np.full((len(sample), 3), np.nan)
    where, estimate = procedure.fit_each(sample, start)
    if estimate is not None:
        outcome = procedure.assess(estimate)[1]
        pvalues = limit_pvalues(outcome)
        doubtful = needs_bootstrap(outcome, pvalues)
        rows[where, 0], rows[where, 1] = outcome.statistic, np.where(doubtful, np.nan, pvalues)
        if doubtful.any() or len(sample) == 1:
            rows[where, 2] = Refits(procedure, estimate)(len(where), rng)
    return rows


def level(name, size):
    """The share rejected at 5% by pvalue="auto", with one replicate for each sample, pooled."""
    rates = []
    for n in (100, 500):
        rng, rows = np.random.default_rng(n), {"nrr": [], "likelihood_ratio": []}
        if name.startswith(SLOW):
            times, events = draw(DESIGNS[name], 1, 1500, rng)
            start = gofreg.fit(
                f"Surv(t, d) ~ {name}", {"t": times[0], "d": events[0]}
            )._inner.estimate.theta
        # Knots come from each sample's own data, so those are fitted one at a time.
        for count in [1] * size if "k=" in name else [50] * (size // 50):
            times, events = draw(DESIGNS[name], count, n, rng)
            problem = Problem.read(f"Surv(t, d) ~ {name}", {"t": times[0], "d": events[0]}, None)
            sample = replace(
                problem.sample,
                values=times,
                event=events,
                weights=np.ones(times.shape),
                simulated=True,
            )
            if not name.startswith(SLOW):
                start = maximum_likelihood(problem.model, sample).theta
            for statistic, found in rows.items():
                procedure = Procedure.choose(problem.model, sample, statistic)
                found.append(trials(procedure, sample, start, rng))
        for found in rows.values():
            pvalues = pooled_pvalues(np.vstack(found))
            rates.append(f"{100 * np.mean(pvalues[~np.isnan(pvalues)] <= 0.05):.1f}")
        rates.append(int(np.isnan(pvalues).sum()))
    return rates


def scipy_fits(size, names):
    from scipy.stats._distr_params import distcont

    for name, shapes in dict(distcont).items():
        if names and name not in names:
            continue
        began, law = time.process_time(), getattr(stats, name)
        try:
            make_model(parse_call(f'scipy("{name}")'))
            x = law.rvs(*shapes, loc=3, scale=2, size=size, random_state=0)
            began = time.process_time()
            fit = gofreg.fit(f'x ~ scipy("{name}")', {"x": x})
            seconds, ours = time.process_time() - began, law.logpdf(x, *fit.params).sum()
            theirs = law.logpdf(x, *law.fit(x)).sum()
            outcome = "as good" if not ours < theirs - 1e-2 else f"lower by {theirs - ours:.2f}"
            outcome += "" if fit.converged else ", at a bound"
        except gofreg.GofregError as error:
            seconds, outcome = time.process_time() - began, f"error: {str(error)[-150:]}"
        print(f"{name} | {seconds:.1f} s | {outcome}", flush=True)


def main(study, size=200, *names):
    warnings.simplefilter("ignore")
    with np.errstate(all="ignore"):
        if study == "scipy":
            scipy_fits(int(size), names)
            return
        for name in DESIGNS:
            if not names or any(name.startswith(each) for each in names):
                began = time.process_time()
                cells = [f"`{name}`", *{"maxima": maxima, "level": level}[study](name, int(size))]
                print(
                    "|",
                    " | ".join(map(str, cells)),
                    f"| {time.process_time() - began:.0f} s |",
                    flush=True,
                )


if __name__ == "__main__":
    main(*sys.argv[1:])
