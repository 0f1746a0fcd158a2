"""Measure the drift's level, reconstructed rows, minimal repair and many groups.

Run it with `tox -e pipelines`, which takes the names of the studies to run.
"""

import json
import sys
import tempfile
import time
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from support import DATA, censor, digitized, fleet

import gofreg

SAMPLES = 600
MINIMAL = 'Survr(id, age, event, timescale="calendar", repair="minimal") ~ weibull()'


def shares(job, designs, samples=SAMPLES):
    """The share of samples in which each of a job's p-values is 0.05 or less."""

    def one(design):
        warnings.simplefilter("ignore")
        rng = np.random.default_rng(list(str(design).encode()))
        return (pd.DataFrame([job(rng, *design) for _ in range(samples)]) <= 0.05).mean()

    found = Parallel(-1)(delayed(one)(design) for design in designs)
    print(pd.DataFrame(found, map(str, designs)).round(3))


def cohort(rng, n, shift=0.0):
    x, arm = rng.normal(size=n), rng.integers(2, size=n)
    life = np.exp(0.5 * x + 0.3 * arm + shift) * rng.weibull(1.4, n)
    rows = censor(life, rng.exponential(3, n))
    return rows.assign(
        x=x, arm=arm, life=life, unit=np.arange(n) // 3, k=rng.poisson(np.exp(x / 2))
    )


def drift():
    def job(rng, formula, fitted, new, shift):
        checked = gofreg.fit(formula, cohort(rng, fitted)).validate(cohort(rng, new, shift))
        return {"pvalue": checked.pvalue, "drift_pvalue": checked.drift_pvalue}

    usual = "Surv(time, event) ~ weibull() + x + arm"
    designs = [(usual, 500, 2000, 0), (usual, 2000, 100, 0), (usual, 100, 500, 0)]
    designs += [
        (f"{usual} + cluster(unit)", 300, 600, 0),
        ("life ~ weibull() + x + arm", 200, 400, 0),
    ]
    shares(job, [*designs, ("k ~ poisson() + x", 200, 400, 0), (usual, 500, 2000, 0.2)], 400)


def reconstructed():
    """The usual move of the worse parameter on each study, in standard errors, and the level."""
    rng, moves = np.random.default_rng(0), {}
    for name, study in json.loads((DATA / "field/studies.json").read_text()).items():
        data = pd.read_csv(DATA / f"field/{name}.csv")
        times, event = study["response"][5:-1].split(", ", 1)
        rows = pd.DataFrame({"time": data.eval(times), "event": 1 * data.eval(event)}).dropna()
        rows["event"] -= int(rows["event"].max() == 2)
        formulas = {x: f"Surv(time, event) ~ {x}()" for x in ("weibull", "lognormal")}
        true, own = {x: gofreg.fit(text, rows) for x, text in formulas.items()}, []
        for events in [None, int(rows["event"].sum())] * 3:
            made = gofreg.reconstruct(*digitized(rows, rng), events)
            again = {x: gofreg.fit(text, made).params for x, text in formulas.items()}
            own.append({x: ((again[x] - f.params) / f.se).abs().max() for x, f in true.items()})
        moves[name] = pd.DataFrame(own).median()
    print(pd.DataFrame(moves).T.round(2))

    def job(rng, n, shape, clicks):
        rows = censor(rng.weibull(shape, n), rng.uniform(0.3, 2.5, n))
        made = gofreg.reconstruct(*digitized(rows, rng, clicks), int(rows["event"].sum()))
        row = gofreg.compare("Surv(time, event) ~ 1", made, models="weibull()").table.iloc[0]
        return row.filter(like="pvalue").astype(float)

    shares(job, [(100, 1.4, 150), (300, 0.8, 150), (300, 1.4, 40), (1000, 1.4, 150)], 400)


def repairs():
    def job(rng, units, frailty):
        rows = fleet(rng, units, frailty=frailty)
        fit = gofreg.fit(MINIMAL + (" + frailty(id)" if frailty else ""), np.ceil(rows))
        lower, upper = fit.predict("repairs", [1000]).iloc[0][["lower", "upper"]]
        found = {"nrr or the default": fit.test().pvalue, "diagnose": fit.diagnose().pvalue}
        return found | {"bounds miss": float(lower <= 5**1.8 <= upper)}

    shares(job, [(3, 0), (20, 0), (60, 0), (40, 0.5)], 400)


def groups():
    rng = np.random.default_rng(0)
    rows = cohort(rng, 20_000).assign(line=np.arange(20_000) // 100)
    rows = rows.assign(**censor(rng.weibull(1.4, 20_000), rng.exponential(3, 20_000)))
    models = ["weibull()", "lognormal()", "loglogistic()"]
    for n_jobs in (None, -1):
        start = time.perf_counter()
        report = gofreg.compare(
            "Surv(time, event) ~ 1", rows, by="line", models=models, n_jobs=n_jobs
        )
        assert len(report.table) == 600
        table = time.perf_counter() - start
        with tempfile.TemporaryDirectory() as folder:
            report.save(page := Path(folder) / "page.html")
            whole, size = time.perf_counter() - start, page.stat().st_size / 1e6
        print(f"n_jobs={n_jobs}: table {table:.1f} s, with the page {whole:.1f} s, {size:.2f} MB")
    print(report)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    for name in sys.argv[1:] or ["drift", "reconstructed", "repairs", "groups"]:
        globals()[name]()
