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
from support import BareWeibull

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
    """The median time and the result. Slow jobs run once, and quick ones for about three seconds."""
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


def comparisons():
    """Yield each job, its peer's name, time and log-likelihood, our call, and the speed-up to reach."""
    import lifelines
    import surpyval
    from scipy import stats

    def peer_fit(data):
        return surpyval.Weibull.fit(x=data["time"].to_numpy(), c=1 - data["event"].to_numpy())

    def ours(formula, data, **options):
        return lambda: gofreg.test(formula, data, seed=0, **options).fit

    boag = gofreg.datasets.load("boag")
    seconds, model = timed(lambda: peer_fit(boag))
    yield (
        "boag: formula, fit and test",
        "surpyval, fit alone",
        seconds,
        -model.neg_ll(),
        ours(PLAIN, boag),
        1,
    )
    seconds, _ = timed(lambda: model.diagnose(n_boot=999))
    peer = "surpyval `diagnose`", seconds, -model.neg_ll()
    yield (
        "boag: Anderson-Darling, 999 refits",
        *peer,
        ours(PLAIN, boag, statistic="anderson_darling"),
        100,
    )
    yield "boag: `nrr`, 999 refits", *peer, ours(PLAIN, boag, pvalue="bootstrap"), 40

    x = 10 * np.random.default_rng(0).weibull(1.5, 121)
    seconds, found = timed(
        lambda: stats.goodness_of_fit(
            stats.weibull_min, x, known_params={"loc": 0}, n_mc_samples=999
        )
    )
    job = ours("x ~ weibull()", {"x": x}, statistic="anderson_darling")
    yield (
        "121 complete values: Anderson-Darling, 999 refits",
        "scipy `goodness_of_fit`",
        seconds,
        -found.fit_result.nllf(),
        job,
        20,
    )

    data = lifetimes(1_000_000)
    seconds, model = timed(lambda: peer_fit(data))
    yield (
        "1,000,000 censored rows: fit and test",
        "surpyval, fit alone",
        seconds,
        -model.neg_ll(),
        ours(PLAIN, data),
        2,
    )
    data = lifetimes(1_000_000, 5)
    seconds, fitter = timed(lambda: lifelines.WeibullAFTFitter().fit(data, "time", "event"))
    peer = "lifelines, fit alone", seconds, fitter.log_likelihood_
    yield "the same with 5 covariates: fit", *peer, lambda: gofreg.fit(COVARIATES, data), 4
    yield "the same: fit and test", *peer, ours(COVARIATES, data), 1

    gofreg.register(BareWeibull)
    for data in (boag, lifetimes(100_000)):
        seconds, fit = timed(ours(PLAIN, data))
        job = ours("Surv(time, event) ~ bare_weibull()", data)
        yield (
            f"log-hazard only, {len(data):,} rows: fit and test",
            "the built-in Weibull",
            seconds,
            fit.loglik,
            job,
            0.1,
        )


def main():
    missed = []
    print(
        "| Job, Weibull | Peer | Peer's time | gofreg | Speed-up | Target "
        "|\n|---|---|--:|--:|--:|--:|"
    )
    for job, peer, theirs, loglik, call, target in comparisons():
        seconds, fit = timed(call)
        print(
            f"| {job} | {peer} | {theirs:.3g} s | {seconds:.3g} s | {theirs / seconds:.3g} | "
            f"{target} |",
            flush=True,
        )
        missed += [job] * (theirs / seconds < target)
        missed += [f"{job}: log-likelihood {fit.loglik} against {loglik}"] * bool(
            abs(fit.loglik / loglik - 1) > 1e-6
        )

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
