"""Measure the coverage of the misfit's interval, and the level of validate and of tests with tvc.

    python misfit.py [SAMPLES [PART ...]]

It prints the tables of docs/evidence.md. The target of an interval is what the estimate tends to,
which is taken from one very large sample.
"""

import sys
import warnings
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

import gofreg
from gofreg.api.outcome import inner
from gofreg.builtin.checks import DEFAULT
from gofreg.core import Sample, scheme_of
from gofreg.engine.fitting.maximum_likelihood import maximum_likelihood
from gofreg.engine.model.recorded_intervals import with_ends
from gofreg.inference.diagnosis.covariates import covariates_of
from gofreg.inference.diagnosis.screening import Plan
from gofreg.inference.misfit import Misfit, Ratio
from gofreg.inference.procedure import Procedure, limit_pvalues

SIZES, LARGE = (60, 300, 3000), 150_000
#: The log times, given covariates. A Weibull is fitted, with x and z if they matter.
TRUTHS = {
    "gamma, shape 4": lambda rng, x, z, size: np.log(rng.gamma(4, 0.25, size)),
    "lognormal": lambda rng, x, z, size: rng.normal(-0.3, 0.8, size),
    "curve in x": lambda rng, x, z, size: extreme(rng, size) + 0.4 * x + 0.12 * x**2,
    "effect of z fades": lambda rng, x, z, size: extreme(rng, size) * (1.2 - 0.4 * z) + 0.4 * x,
}


def extreme(rng, size):
    return np.log(rng.exponential(size=size)) / 1.4


def misfits(truth, visits, rows, count, rng):
    """The misfit that `diagnose` gives each of `count` samples, which share their covariates."""
    x, z = rng.normal(size=rows), rng.integers(0, 2, rows)
    life, lost = np.exp(TRUTHS[truth](rng, x, z, (count, rows))), rng.uniform(0.5, 4, (count, rows))
    data = {"t": life[0], "x": x, "z": z}
    terms = " + x + z" * (truth not in ("gamma, shape 4", "lognormal"))
    problem = inner(gofreg.fit(f"Surv(t) ~ weibull(){terms}", data)).problem
    sample = Sample("censored", np.minimum(life, lost), 1.0 * (life <= lost), np.ones(life.shape))
    sample = replace(sample, design=problem.sample.design, simulated=True)
    if visits:
        seen, last = np.ceil(life / 0.3) * 0.3, np.floor(lost / 0.3) * 0.3
        sample = with_ends(
            sample, np.minimum(seen - 0.3, last), np.where(seen <= last + 1e-9, seen, np.inf)
        )
    plan = Plan(
        [c() for c in DEFAULT],
        problem.formula.effect,
        covariates_of(problem),
        (),
        [(0, 1)] * bool(terms),
    )
    found = plan.run(maximum_likelihood(problem.model, sample))
    return [
        Misfit.of(Ratio(x, df, events) for x, df in zip(statistics, dfs, strict=True))
        for statistics, dfs, events in zip(found.statistic, found.df, sample.events, strict=True)
    ]


def coverage(samples):
    print(
        "| truth | times | misfit | "
        + " | ".join(f"n = {n:,}" for n in SIZES)
        + " |\n"
        + "|---" * 6
        + "|"
    )
    for i, truth in enumerate(TRUTHS):
        for visits in (False, True):
            rng = np.random.default_rng([i, visits])
            target, cells = misfits(truth, visits, LARGE, 1, rng)[0].estimate, []
            for rows in SIZES:
                each, total = (50, samples) if rows < 1000 else (10, samples // 2)
                found = [
                    m for _ in range(total // each) for m in misfits(truth, visits, rows, each, rng)
                ]
                cells.append(f"{np.mean([m.lower <= target <= m.upper for m in found]):.1%}")
            times = "visits" if visits else "exact"
            print(f"| {truth} | {times} | {target:.2f} | {' | '.join(cells)} |", flush=True)


def study(rng, rows):
    x, z = rng.normal(size=rows), rng.integers(0, 2, rows)
    life = np.exp(extreme(rng, rows) * (1.2 - 0.4 * z) + 0.4 * x)
    lost, seen = rng.uniform(0.5, 4, rows), np.ceil(life / 0.3) * 0.3
    frame = pd.DataFrame({"t": np.minimum(life, lost), "e": life <= lost, "x": x, "z": z})
    return frame.assign(lower=seen - 0.3, upper=seen)


def validation(samples):
    """New rows come from the fit itself, so every rejection is false."""
    from gofreg.builtin.checks.calibration import CalibrationSlope, ObservedExpected

    print("\n| validate | rows | rejected at 5% |\n|---|---|---|")
    checks = [ObservedExpected(), CalibrationSlope(), *(check() for check in DEFAULT)]
    formulas = ["Surv(t, e) ~ weibull() + x + z", "Surv(t, e) ~ lognormal()"]
    for i, formula in enumerate(
        [*formulas, 'Surv(lower, upper, type="interval2") ~ loglogistic() + x + z']
    ):
        for rows in (60, 300):
            rng = np.random.default_rng([i, rows])
            fit = inner(gofreg.fit(formula, study(rng, rows)))
            covariates = covariates_of(fit.problem)
            plan = Plan(
                checks,
                fit.problem.formula.effect,
                covariates,
                (),
                [(0, 1)] * bool(covariates),
                refits=False,
            )
            evidence = np.hstack(
                [plan.replicates(fit.estimate, 100, rng) for _ in range(samples // 25)]
            )
            print(
                f"| `{formula}` | {rows} | {np.mean(evidence >= -np.log(0.05)):.1%} |", flush=True
            )


def time_varying(samples):
    tests = ("likelihood_ratio", "nrr", "smooth")
    print("\n| true model with tvc(z), 200 rows | " + " | ".join(tests) + " |\n" + "|---" * 4 + "|")
    for i, family in enumerate(["weibull()", "lognormal()", "spline(k=1)"]):
        rng = np.random.default_rng(i)
        fit = inner(gofreg.fit(f"Surv(t, e) ~ {family} + x + z + tvc(z)", study(rng, 200)))
        choose = partial(Procedure.choose, fit.problem.model, fit.problem.sample)
        pvalues = []
        for _ in range(samples // 20):
            drawn = scheme_of(fit.problem.sample).draw(fit.estimate, 20, rng)[0]
            fits = fit.procedure.fit_each(drawn, fit.estimate.theta)[1]
            pvalues.append([limit_pvalues(choose(test).assess(fits)[1]) for test in tests])
        rates = np.mean(np.hstack(pvalues) <= 0.05, axis=1)
        print(f"| `{family}` | " + " | ".join(f"{rate:.1%}" for rate in rates) + " |", flush=True)


def diagnosed_with_tvc(samples):
    print("\n| true model with tvc(z), 200 rows | `diagnose` |\n|---|---|")
    for i, family in enumerate(["weibull()", "lognormal()", "spline(k=1)"]):
        rng = np.random.default_rng(i)
        fit = gofreg.fit(f"Surv(t, e) ~ {family} + x + z + tvc(z)", study(rng, 200))
        refits = (fit.update(data=fit.simulate(seed=seed)) for seed in range(samples))
        rate = np.mean([refit.diagnose(n_boot=99).rejected for refit in refits])
        print(f"| `{family}` | {rate:.1%} |", flush=True)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    np.seterr(all="ignore")
    for part in sys.argv[2:] or ("coverage", "validation", "time_varying", "diagnosed_with_tvc"):
        globals()[part](int(sys.argv[1]) if sys.argv[1:] else 500)
