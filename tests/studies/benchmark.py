"""Time gofreg beside its peers in one run, and check that their log-likelihoods agree.

Run it with `tox -e benchmark`. It prints the tables of docs/evidence.md, and fails if a target is
missed. `tox -e benchmark -- field` runs the real studies alone, and `-- jobs` all the rest.
"""

import json
import logging
import subprocess
import sys
import tempfile
import time
import warnings
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

import gofreg

sys.path.insert(0, str(Path(__file__).parent.parent))
from support import DATA, BareWeibull, load

PLAIN = "Surv(time, event) ~ weibull()"
COVARIATES = PLAIN + " + x0 + x1 + x2 + x3 + x4"
FIELD_TURNS = 3
POISSON = "y ~ poisson() + x0 + x1 + x2 + x3 + x4"


def lifetimes(n, covariates=0):
    rng = np.random.default_rng(0)
    x = rng.normal(size=(n, covariates))
    times = 10 * rng.weibull(1.5, n) * np.exp(x @ np.linspace(-0.3, 0.3, covariates))
    limits = rng.exponential(25, n)
    columns = {f"x{j}": x[:, j] for j in range(covariates)}
    return pd.DataFrame(
        {"time": np.minimum(times, limits), "event": (times <= limits) * 1, **columns}
    )


def counts(n, covariates):
    rng = np.random.default_rng(0)
    x = rng.normal(size=(n, covariates))
    y = rng.poisson(3 * np.exp(x @ np.linspace(-0.3, 0.3, covariates)))
    return pd.DataFrame({"y": y, **{f"x{j}": x[:, j] for j in range(covariates)}})


def timed(*jobs, turns=9):
    """Each job's median time and result. They take turns, as a shared machine's speed drifts."""
    times, results = [[] for _ in jobs], [None] * len(jobs)
    for _ in range(turns):
        for i, job in enumerate(jobs):
            turn = time.perf_counter()
            while sum(times[i]) < 15 and (start := time.perf_counter()) < turn + 0.3:
                results[i] = job()
                times[i].append(time.perf_counter() - start)
    return [(float(np.median(x)), result) for x, result in zip(times, results, strict=True)]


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
    job = partial(gofreg.test, formula, data)
    job()
    # Unlike getrusage, this figure doesn't inherit the parent's peak.
    peak = Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0]
    [(seconds, _)] = timed(job)
    print(seconds, int(peak) / 1e6)


def fitting(formula, data):
    return lambda: gofreg.fit(formula, data)


def testing(formula, data, **options):
    return lambda: gofreg.test(formula, data, seed=0, **options).fit


def own(name, job):
    return name, lambda: job().loglik


def comparisons():
    """Yield each job, our call, the speed-up to reach, and the peer's name and call.

    Our call returns a fit, and the peer's the log-likelihood that it must match, if any.
    """
    import lifelines
    import statsmodels.api as sm
    import surpyval
    from scipy import stats

    def surpyval_fit(**data):
        return "surpyval, fit alone", lambda: -surpyval.Weibull.fit(**data).neg_ll()

    def right_censored(data):
        return {"x": data["time"].to_numpy(), "c": 1 - data["event"].to_numpy()}

    boag, edf = gofreg.datasets.load("boag"), {"statistic": "anderson_darling"}
    peer = surpyval_fit(**right_censored(boag))
    yield "boag: formula, fit and test", testing(PLAIN, boag), 4, peer

    model = surpyval.Weibull.fit(**right_censored(boag))
    peer = "surpyval `diagnose`", lambda: (model.diagnose(n_boot=999), -model.neg_ll())[1]
    yield "boag: Anderson-Darling, 999 refits", testing(PLAIN, boag, **edf), 100, peer
    yield "boag: `nrr`, 999 refits", testing(PLAIN, boag, pvalue="bootstrap"), 40, peer

    x = 10 * np.random.default_rng(0).weibull(1.5, 121)
    theirs = partial(stats.goodness_of_fit, known_params={"loc": 0}, n_mc_samples=999)
    peer = "scipy `goodness_of_fit`", lambda: -theirs(stats.weibull_min, x).fit_result.nllf()
    job = testing("x ~ weibull()", {"x": x}, **edf)
    yield "121 complete values: Anderson-Darling, 999 refits", job, 20, peer

    data = lifetimes(1_000_000)
    peer = surpyval_fit(**right_censored(data))
    yield "1,000,000 censored rows: fit and test", testing(PLAIN, data), 2, peer

    data, fitter = lifetimes(1_000_000, 5), lifelines.WeibullAFTFitter
    peer = "lifelines, fit alone", lambda: fitter().fit(data, "time", "event").log_likelihood_
    yield "the same with 5 covariates: fit", fitting(COVARIATES, data), 4, peer
    yield "the same: fit and test", testing(COVARIATES, data), 1, peer

    data = counts(1_000_000, 5)
    job, design = fitting(POISSON, data), sm.add_constant(data.drop(columns="y"))
    formula = POISSON.replace("poisson() + ", "")
    peer = "statsmodels, formula", lambda: sm.formula.poisson(formula, data).fit(disp=0).llf
    yield "Poisson regression, 1,000,000 rows and 5 covariates: fit", job, 1, peer
    peer = "statsmodels, ready matrix", lambda: sm.Poisson(data["y"], design).fit(disp=0).llf
    yield "the same", job, 1, peer

    data, formula = lifetimes(100_000, 1), 'Surv(time, event) ~ weibull(effect="ph") + x0'
    peer = own("our own fit", fitting(formula, data))
    yield "proportional hazards, 100,000 rows: fit and test", testing(formula, data), 0.2, peer

    data, formula = lifetimes(100_000, 10), PLAIN + "".join(f" + x{j}" for j in range(10))
    peer = own("our own fit", fitting(formula, data))
    job = lambda: gofreg.diagnose(formula, data).fit  # noqa: E731
    yield "`diagnose`, 100,000 rows and 10 covariates", job, 1 / 30, peer

    rng = np.random.default_rng(0)
    times = 10 * rng.weibull(1.5, 100_000)
    width, place = rng.uniform(1, 4, len(times)), rng.random(len(times))
    ends = {"xl": np.maximum(times - width * place, 0), "xr": times + width * (1 - place)}
    job = testing('Surv(xl, xr, type="interval2") ~ weibull()', ends)
    yield "100,000 intervals: fit and test", job, 1, surpyval_fit(**ends)

    data = lifetimes(10_000)
    knots = np.quantile(data["time"][data["event"] == 1], np.linspace(0, 1, 4))
    job = testing("Surv(time, event) ~ spline(k=2)", data)
    highest = job().loglik

    def spline():  # lifelines stops short of the maximum here.
        found = lifelines.SplineFitter(knots).fit(data["time"], data["event"])
        assert found.log_likelihood_ <= highest

    yield "`spline(k=2)`, 10,000 rows: fit and test", job, 20, ("lifelines, fit alone", spline)
    yield from reports(lifelines, boag)


def reports(lifelines, boag):
    """The default comparison and its printout, with the last Weibull as the fit."""
    names = ("Exponential", "LogNormal", "LogLogistic", "GeneralizedGamma", "Weibull")
    fitters = [getattr(lifelines, f"{name}Fitter") for name in names]

    def five_fits(*groups):
        def job():
            fits = [f().fit(g["time"], g["event"]) for g in groups for f in fitters]
            return fits[-1].log_likelihood_

        return "lifelines fits five models" + " to each" * (len(groups) > 1), job

    def comparing(data, **options):
        def job():
            report = gofreg.compare("Surv(time, event) ~ 1", data, seed=0, **options)
            assert str(report)
            return [fit for fit in report.fits.values() if fit.model == "weibull()"][-1]

        return job

    yield "boag: default `compare`", comparing(boag), 0.5, five_fits(boag)
    trial = gofreg.datasets.load("colon").rename(columns={"years": "time", "status": "event"})
    trial = trial.sample(700, random_state=0)
    peer = five_fits(*(rows for _, rows in trial.groupby("rx")))
    yield "700 rows in three arms: the same, by arm", comparing(trial, by="rx"), 0.5, peer

    def page():
        with tempfile.TemporaryDirectory() as folder:
            report = gofreg.compare("Surv(time, event) ~ 1", boag, seed=0)
            report.save(Path(folder) / "boag.html")
        return report.fits["weibull()"]

    yield "boag: default `compare`, saved as a page", page, 0.7, five_fits(boag)

    def table(**options):
        assert len(gofreg.compare("Surv(time, event) ~ rx", trial, seed=0, **options).table)

    job = partial(table, models="flexible")
    yield '700 rows in three arms: `models="flexible"`', job, 0.2, ("our default table", table)

    def on_boag():
        comparing(boag)()

    job = comparing(load("many_survivors"), weights="n")
    yield "31 rows of weight 3,830: the same", job, 0.2, ("our own on boag", on_boag)

    # These come last, since a report's search would try the family once it is registered.
    gofreg.register(BareWeibull)
    for data in (boag, lifetimes(100_000)):
        peer = own("the built-in Weibull", testing(PLAIN, data))
        job = testing("Surv(time, event) ~ bare_weibull()", data)
        yield f"log-hazard only, {len(data):,} rows: fit and test", job, 0.4, peer


def field_study(lifelines, name, study):
    """The seconds for our default report's table, for its page, and for lifelines' three fits."""
    data = pd.read_csv(DATA / "field" / f"{name}.csv")
    duration, event = study["response"].removeprefix("Surv(").removesuffix(")").split(", ")
    status = data.eval(event)
    rows = data.assign(seen=status == status.max()).rename(columns=lambda x: x.replace(".", "_"))
    terms = study["terms"].replace(".", "_").replace("factor(", "C(")

    def ours():
        table = gofreg.compare(f"{study['response']} ~ {study['terms']}", data, seed=0).table
        return table.set_index("model")["loglik"]["weibull()"]

    def page():
        with tempfile.TemporaryDirectory() as folder:
            report = gofreg.compare(f"{study['response']} ~ {study['terms']}", data, seed=0)
            report.save(Path(folder) / "report.html")

    def theirs():
        fitters = (
            getattr(lifelines, f"{x}AFTFitter") for x in ("LogNormal", "LogLogistic", "Weibull")
        )
        return [f().fit(rows, duration, "seen", formula=terms) for f in fitters][-1].log_likelihood_

    (our_time, our_fit), (page_time, _), (their_time, their_fit) = timed(
        ours, page, theirs, turns=FIELD_TURNS
    )
    np.testing.assert_allclose([our_fit, their_fit], study["weibull_loglik"], rtol=1e-6)
    return our_time, page_time, their_time


def field():
    """Print the table of the real studies, and return the targets that are missed."""
    import lifelines

    studies, ratios = json.loads((DATA / "field" / "studies.json").read_text()), []
    field_study(lifelines, "tongue", studies["tongue"])  # Both libraries load much on first use.
    print(
        "| Study | Rows | lifelines | Table | Speed-up | Page | Speed-up |\n|---" + "|--:" * 6 + "|"
    )
    for name, study in studies.items():
        table, page, theirs = field_study(lifelines, name, study)
        ratios.append([theirs / table, theirs / page])
        ours = " | ".join(f"{x:.2f} s | {theirs / x:.2f}" for x in (table, page))
        print(f"| {name} | {study['rows']:,} | {theirs:.2f} s | {ours} |", flush=True)
    means, slowest = np.exp(np.mean(np.log(ratios), axis=0)), np.min(ratios, axis=0)
    print(f"| geometric mean | | | | {means[0]:.2f} | | {means[1]:.2f} |\n")
    missed = {
        "the tables' mean": means[0] < 1,
        "the slowest table": slowest[0] < 0.3,
        "the pages' mean": means[1] < 0.25,
        "the slowest page": slowest[1] < 0.08,
    }
    return [target for target, is_missed in missed.items() if is_missed]


def jobs():
    """Print the other tables, and return the targets that are missed."""
    missed = []
    print("| Job | Peer | Peer's time | gofreg | Speed-up |")
    print("|---|---|--:|--:|--:|")
    for job, call, target, (peer, their_call) in comparisons():
        (ours, fit), (theirs, loglik) = timed(call, their_call)
        figures = f"{theirs:.3g} s | {ours:.3g} s | {theirs / ours:.3g}"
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
        missed += ["scaling"] * bool(small[1] >= 0.5 or max(np.divide(large, small)) > 15)

    print("\n| In a new process | Time |\n|---|--:|")
    codes = ("import gofreg", "import gofreg; gofreg.test", "import lifelines")
    jobs = (partial(in_new_process, code) for code in codes)
    starts = [seconds for seconds, _ in timed(*jobs)]
    for code, seconds in zip(codes, starts, strict=True):
        print(f"| `{code}` | {seconds:.2g} s |")
    missed += ["import"] * (max(starts) != starts[-1])
    return missed


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    logging.getLogger("gofreg.progress").setLevel("ERROR")
    parts = {"field": field, "jobs": jobs}
    if (names := sys.argv[1:] or list(parts))[0] not in parts:
        measure_alone(*map(int, names))
    elif missed := [target for name in names for target in parts[name]()]:
        sys.exit(f"missed: {'; '.join(missed)}")
