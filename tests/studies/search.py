"""Measure the search on real studies and on planted faults, for docs/evidence.md.

python search.py field FOLDER   # the studies that FOLDER/studies.json lists
python search.py planted [SAMPLES]
"""

import json
import sys
import time
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

import gofreg

#: What R's polspline::hare 1.1.25, fitted to the odd rows, gives the even ones.
HARE = {"rotterdam": -5995.9, "myeloid": -1348.1, "mgus2": -2716.6, "colon": -2029.1}
ROWS = 400
#: Each truth, and what the search must end with. It starts from weibull() + x + z.
PLANTED = {
    "none": lambda formula: formula.endswith("weibull() + x + z"),
    "shape": lambda formula: formula.endswith(") + x + z") and "weibull" not in formula,
    "curve": lambda formula: "ns(x" in formula or "log(x)" in formula,
    "interaction": lambda formula: "x:z" in formula,
    "time-varying": lambda formula: "tvc(z" in formula,
}


def timed(job):
    start = time.process_time()
    return job(), time.process_time() - start


def field(folder, *names):
    gofreg.search("Surv(time, status) ~ karno", "veteran", seed=0)  # Imports aren't timed.
    print(
        "| study | steps | ends well | misfit | seconds | default reports | model |\n" + "|---" * 7
    )
    gain = 0.0
    for name, study in json.loads(Path(folder, "studies.json").read_text()).items():
        if names and name not in names:
            continue
        data = pd.read_csv(Path(folder, f"{name}.csv"))
        formula = f"{study['response']} ~ {study['terms']}"
        found, seconds = timed(lambda: gofreg.search(formula, data, seed=1))  # noqa: B023
        report = timed(lambda: gofreg.compare(formula, data, seed=1).table)[1]  # noqa: B023
        well = found.acceptable or "heaped" in " ".join(found.findings)
        cells = [name, len(found.steps), well, found.misfit, f"{seconds:.1f}"]
        cells += [f"{seconds / report:.2f}", found.fit.formula.partition("~ ")[2]]
        print("| " + " | ".join(map(str, cells)) + " |", flush=True)
        if name in HARE:
            half = gofreg.search(formula, data[::2], seed=1).fit
            ahead = half.validate(data[1::2], pvalue="asymptotic").loglik - HARE[name]
            print(f"  on unseen rows: {ahead:+.1f} against hare, with {half.formula}", flush=True)
            gain += ahead
    print(f"In sum, {gain:+.1f} against hare")


def draw(fault, rng, rows=ROWS):
    x, z = rng.normal(4, 1, rows).clip(0.5), rng.integers(0, 2, rows)
    error = np.log(rng.exponential(size=rows)) / 1.3
    centred = x - 4
    error = {
        "shape": rng.normal(-0.4, 0.9, rows),
        "curve": error + 0.18 * centred**2,
        "interaction": error + 0.4 * centred * z,
        "time-varying": error * np.where(z, 1.3 / 1.7, 1.3),
    }.get(fault, error)
    life, lost = np.exp(0.4 * centred + 0.3 * z + error), rng.exponential(3.5, rows)
    return pd.DataFrame({"t": np.minimum(life, lost), "e": life <= lost, "x": x, "z": z})


def planted(samples=100):
    print("| planted fault | diagnose rejects | the right end, of those |\n" + "|---" * 3)
    for i, (fault, is_right) in enumerate(PLANTED.items()):
        rng, stepped, right = np.random.default_rng(i), [], []
        for seed in range(int(samples)):
            found = gofreg.search("Surv(t, e) ~ weibull() + x + z", draw(fault, rng), seed=seed)
            stepped.append(len(found.steps) > 0)
            right.append(is_right(found.fit.formula))
        counted = np.array(right) if fault == "none" else np.array(right)[stepped]
        print(f"| {fault} | {np.mean(stepped):.0%} | {counted.mean():.0%} |", flush=True)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    {"field": field, "planted": planted}[sys.argv[1]](*sys.argv[2:])
