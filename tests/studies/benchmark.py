"""Time gofreg beside its peers in one run, and check that their log-likelihoods agree.

Run it with `tox -e benchmark`. It prints the table of docs/speed.md, and fails if a target is
missed.
"""

import subprocess
import sys
import time
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

import gofreg

sys.path.insert(0, str(Path(__file__).parent.parent))
from support import BareWeibull, load

PLAIN = "Surv(time, event) ~ weibull()"
COVARIATES = PLAIN + " + x0 + x1 + x2 + x3 + x4"


def lifetimes(n, covariates=0):
    rng = np.random.default_rng(0)
    x = rng.normal(size=(n, covariates))
    times = 10 * rng.weibull(1.5, n) * np.exp(x @ np.linspace(-0.3, 0.3, covariates))
    limits = rng.exponential(25, n)
    columns = {f"x{j}": x[:, j] for j in range(covariates)}
    return pd.DataFrame(
        {"time": np.minimum(times, limits), "event": (times <= limits) * 1, **columns}
    )


def timed(job):
    """The median time and the result. Slow jobs run once, and quick ones for three seconds."""
    times = []
    while (len(times) < 200 and sum(times) < 3) or (len(times) < 3 and sum(times) < 8):
        start = time.perf_counter()
        result = job()
        times.append(time.perf_counter() - start)
    return float(np.median(times)), result


def in_new_process(code):
    return subprocess.run(
        [sys.executable, "-c", code], check=True, capture_output=True, text=True
    ).stdout


def alone(rows, covariates):
    """The seconds that a fit and test take in a new process, and its peak memory in GB."""
    output = subprocess.run(
        [sys.executable, __file__, str(rows), str(covariates)], check=True, capture_output=True
    )
    return tuple(map(float, output.stdout.split()))


def measure_alone(rows, covariates):
    formula = COVARIATES if covariates else PLAIN
    gofreg.test(formula, lifetimes(1000, covariates))
    data = lifetimes(rows, covariates)
    seconds, _ = timed(lambda: gofreg.test(formula, data).pvalue)
    # Unlike getrusage, this figure doesn't inherit the parent's peak.
    peak = next(
        line
        for line in Path("/proc/self/status").read_text().splitlines()
        if line.startswith("VmHWM")
    )
    print(seconds, int(peak.split()[1]) / 1e6)


def fitting(formula, data):
    return lambda: gofreg.fit(formula, data)


def testing(formula, data, **options):
    return lambda: gofreg.test(formula, data, seed=0, **options).fit


def comparisons():
    """Yield each job, our call, the speed-up to reach, and the peer: name, time, log-likelihood."""
    import lifelines
    import surpyval
    from scipy import stats

    def surpyval_fit(data):
        x, censored = data["time"].to_numpy(), 1 - data["event"].to_numpy()
        seconds, model = timed(lambda: surpyval.Weibull.fit(x=x, c=censored))
        return model, ("surpyval, fit alone", seconds, -model.neg_ll())

    boag, edf = gofreg.datasets.load("boag"), {"statistic": "anderson_darling"}
    model, peer = surpyval_fit(boag)
    yield "boag: formula, fit and test", testing(PLAIN, boag), 3, peer

    peer = "surpyval `diagnose`", timed(lambda: model.diagnose(n_boot=999))[0], -model.neg_ll()
    yield "boag: Anderson-Darling, 999 refits", testing(PLAIN, boag, **edf), 100, peer
    yield "boag: `nrr`, 999 refits", testing(PLAIN, boag, pvalue="bootstrap"), 40, peer

    x = 10 * np.random.default_rng(0).weibull(1.5, 121)
    options = {"known_params": {"loc": 0}, "n_mc_samples": 999}
    seconds, found = timed(lambda: stats.goodness_of_fit(stats.weibull_min, x, **options))
    peer = "scipy `goodness_of_fit`", seconds, -found.fit_result.nllf()
    job = testing("x ~ weibull()", {"x": x}, **edf)
    yield "121 complete values: Anderson-Darling, 999 refits", job, 20, peer

    data = lifetimes(1_000_000)
    yield "1,000,000 censored rows: fit and test", testing(PLAIN, data), 2, surpyval_fit(data)[1]

    data = lifetimes(1_000_000, 5)
    seconds, fitter = timed(lambda: lifelines.WeibullAFTFitter().fit(data, "time", "event"))
    peer = "lifelines, fit alone", seconds, fitter.log_likelihood_
    yield "the same with 5 covariates: fit", fitting(COVARIATES, data), 4, peer
    yield "the same: fit and test", testing(COVARIATES, data), 1, peer

    gofreg.register(BareWeibull)
    for data in (boag, lifetimes(100_000)):
        seconds, fit = timed(testing(PLAIN, data))
        peer = "the built-in Weibull", seconds, fit.loglik
        job = testing("Surv(time, event) ~ bare_weibull()", data)
        yield f"log-hazard only, {len(data):,} rows: fit and test", job, 0.4, peer

    data = lifetimes(100_000, 1)
    formula = 'Surv(time, event) ~ weibull(effect="ph") + x0'
    yield (
        "proportional hazards, 100,000 rows: fit and test",
        testing(formula, data),
        0.2,
        own_fit(formula, data),
    )

    data = lifetimes(100_000, 10)
    formula = PLAIN + "".join(f" + x{j}" for j in range(10))
    job = lambda: gofreg.diagnose(formula, data).fit  # noqa: E731
    yield "`diagnose`, 100,000 rows and 10 covariates", job, 1 / 30, own_fit(formula, data)

    rng = np.random.default_rng(0)
    times = 10 * rng.weibull(1.5, 100_000)
    width, place = rng.uniform(1, 4, len(times)), rng.random(len(times))
    ends = {"lower": np.maximum(times - width * place, 0), "upper": times + width * (1 - place)}
    seconds, model = timed(lambda: surpyval.Weibull.fit(xl=ends["lower"], xr=ends["upper"]))
    job = testing('Surv(lower, upper, type="interval2") ~ weibull()', ends)
    yield (
        "100,000 intervals: fit and test",
        job,
        1,
        ("surpyval, fit alone", seconds, -model.neg_ll()),
    )

    data = lifetimes(10_000)
    knots = np.quantile(data["time"][data["event"] == 1], np.linspace(0, 1, 4))
    seconds, fitter = timed(lambda: lifelines.SplineFitter(knots).fit(data["time"], data["event"]))
    job = testing("Surv(time, event) ~ spline(k=2)", data)
    assert job().loglik >= fitter.log_likelihood_  # lifelines stops short of the maximum here.
    peer = "lifelines, fit alone", seconds, None
    yield "`spline(k=2)`, 10,000 rows: fit and test", job, 20, peer
    yield from reports(lifelines, boag)


def own_fit(formula, data):
    seconds, fit = timed(fitting(formula, data))
    return "our own fit", seconds, fit.loglik


def reports(lifelines, boag):
    """The default comparison and its printout, with the last Weibull as the fit."""
    names = ("Exponential", "LogNormal", "LogLogistic", "GeneralizedGamma", "Weibull")

    def five_fits(*groups):
        fitters = [getattr(lifelines, f"{name}Fitter") for name in names]
        seconds, fits = timed(
            lambda: [f().fit(g["time"], g["event"]) for g in groups for f in fitters]
        )
        return (
            "lifelines fits five models" + " to each" * (len(groups) > 1),
            seconds,
            fits[-1].log_likelihood_,
        )

    def comparing(data, **options):
        def job():
            report = gofreg.compare("Surv(time, event) ~ 1", data, seed=0, **options)
            assert str(report)
            return [fit for fit in report.fits.values() if fit.model == "weibull()"][-1]

        return job

    yield "boag: default `compare`", comparing(boag), 0.5, five_fits(boag)
    trial = gofreg.datasets.load("colon").rename(columns={"years": "time", "status": "event"})
    trial = trial.sample(700, random_state=0)
    arms = [rows for _, rows in trial.groupby("rx")]
    yield (
        "700 rows in three arms: the same, by arm",
        comparing(trial, by="rx"),
        0.5,
        five_fits(*arms),
    )
    peer = "our own on boag", timed(comparing(boag))[0], None
    yield (
        "31 rows of weight 3,830: the same",
        comparing(load("many_survivors"), weights="n"),
        0.2,
        peer,
    )


def main():
    missed = []
    print("| Job | Peer | Peer's time | gofreg | Speed-up | Target |")
    print("|---|---|--:|--:|--:|--:|")
    for job, call, target, (peer, theirs, loglik) in comparisons():
        ours, fit = timed(call)
        figures = f"{theirs:.3g} s | {ours:.3g} s | {theirs / ours:.3g} | {round(target, 3):g}"
        print(f"| {job} | {peer} | {figures} |")
        if theirs / ours < target:
            missed.append(job)
        if loglik is not None and abs(fit.loglik / loglik - 1) > 1e-6:
            missed.append(f"{job}: log-likelihood {fit.loglik} against {loglik}")

    print("\n| Fit and test | 1,000,000 rows | 10,000,000 rows |\n|---|--:|--:|")
    for covariates in (0, 5):
        small, large = alone(10**6, covariates), alone(10**7, covariates)
        print(
            f"| {covariates} covariates | {small[0]:.2g} s, {small[1]:.2g} GB | {large[0]:.2g} s, "
            f"{large[1]:.2g} GB |"
        )
        missed += ["scaling"] * bool(small[1] > 1 or max(np.divide(large, small)) > 15)

    print("\n| In a new process | Time |\n|---|--:|")
    starts = {}
    for code in ("import gofreg", "import gofreg; gofreg.test", "import lifelines"):
        starts[code], _ = timed(lambda code=code: in_new_process(code))
        print(f"| `{code}` | {starts[code]:.2g} s |")
    missed += ["import"] * (max(starts, key=starts.get) != "import lifelines")
    sys.exit(f"missed: {'; '.join(missed)}" if missed else 0)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    measure_alone(*map(int, sys.argv[1:])) if sys.argv[1:] else main()
