"""Measure the coverage of a model that gofreg chose, with real studies as populations.

A sample draws a study's rows with replacement, and multiplies each time by exp(0.05 z) so that none
are tied. The truth is Kaplan and Meier's curve of 400,000 such rows. Run it with `tox -e chosen`,
or some parts with `tox -e chosen -- within beyond`. It prints the table of docs/evidence.md.
"""

import json
import sys
import warnings
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
from joblib import Parallel, delayed

import gofreg

DATA = Path(__file__).parent.parent / "data"
STUDIES = json.loads((DATA / "field" / "studies.json").read_text())
POPULATION, PLAIN = 400_000, "Surv(t, e) ~ "
WITHIN = ["lung", "veteran", "colon", "myeloid", "mgus2", "rotterdam", "bmt", "std"]
BEYOND = ["lung", "colon", "myeloid", "mgus2", "rotterdam", "bc", "veteran", "bmt", "std", "nafld1"]
ARMS = {"colon": ["node4", "rx"], "myeloid": ["trt", "sex"], "veteran": ["trt", "celltype"]}
COLUMNS = ["rivers", "faithful", "gagurine", "airquality", "nile", "groundbeef", "lossalae"]
LEVELS = [0.05, 0.25, 0.5, 0.75, 0.95, 0.99]


@cache
def study(name):
    data = pd.read_csv(DATA / "field" / f"{name}.csv")
    time, event = STUDIES[name]["response"].removeprefix("Surv(").removesuffix(")").split(", ")
    status = data.eval(event)
    return data.assign(t=data[time] * 1.0, e=(status == status.max()) * 1)


def drawn(name, n, rng):
    rows = study(name).sample(n, replace=True, random_state=rng).reset_index(drop=True)
    return rows.assign(t=rows["t"] * np.exp(0.05 * rng.normal(size=n)))


def curve(rows):
    rows = rows.sort_values("t")
    return rows["t"].to_numpy(), np.cumprod(1 - rows["e"].to_numpy() / np.arange(len(rows), 0, -1))


@cache
def population(name):
    return drawn(name, POPULATION, np.random.default_rng(0))


@cache
def truth(name):
    """Four times that span the events while a tenth are still at risk, and the true curve."""
    rows = population(name)
    seen = rows["t"][(rows["e"] == 1) & (rows["t"] < rows["t"].quantile(0.9))]
    return np.quantile(seen, [0.15, 0.4, 0.7, 0.95]), *curve(rows)


def chosen(formula, rows):
    """The fit that a report's page leads with."""
    report = gofreg.compare(formula, rows)
    standing = report.table.query("verdict != 'rejected' and verdict != 'failed'")["model"]
    fits = sorted((report.fits[name] for name in standing), key=lambda fit: not fit.converged)
    return fits[0] if fits else report.search.fit


def judged(label, ask, truths, reference=np.nan):
    """A record for each point, of whether the model's own and the extended bounds hold it."""
    own, wide = ask(method="auto"), ask()
    holds = [((x["lower"] <= truths) & (truths <= x["upper"])).to_numpy() for x in (own, wide)]
    width = (wide["upper"] - wide["lower"]).to_numpy() / reference
    frame = pd.DataFrame({"own": holds[0], "extended": holds[1], "width": width})
    return frame.assign(quantity=[f"{label} {i + 1}" for i in range(len(frame))])


def within(name, n, rng):
    times, t, survival = truth(name)
    rows = drawn(name, n, rng)
    fit, own = chosen(PLAIN + "1", rows), gofreg.kaplan_meier(PLAIN + "1", rows)
    step = np.searchsorted(own["time"], times, "right") - 1
    spans = (own["upper"] - own["lower"]).to_numpy()[step]
    spans = np.where((step >= 0) & (spans > 0), spans, np.nan)
    shares, before = np.interp(times, t, survival), t <= times[-1]
    area = t[0] + np.trapezoid(survival[before], t[before])

    def of(kind, at):
        return lambda **options: fit.predict(kind, at, **options)

    found = [
        judged("survival", of("survival", times), shares, spans),
        judged("restricted mean", of("restricted_mean", times[-1]), area),
    ]
    if shares[-1] < 0.5:
        found.append(judged("median", of("quantile", 0.5), t[np.argmax(survival <= 0.5)]))
    return pd.concat(found)


def beyond(name, n, rng):
    times, t, survival = truth(name)
    rows, end = drawn(name, n, rng), times[-1] / 2.5
    fit = chosen(
        PLAIN + "1", rows.assign(t=rows["t"].clip(upper=end), e=rows["e"] * (rows["t"] <= end))
    )
    true = np.interp(times[-1], t, survival)
    return judged("survival", lambda **options: fit.predict("survival", times[-1], **options), true)


@cache
def cells(name):
    """The true survival at two times for each pair of values of the two columns, and its share."""
    rows, times = population(name), truth(name)[0][[1, 2]]
    groups = rows.groupby(ARMS[name])
    found = pd.DataFrame({key: np.interp(times, *curve(own)) for key, own in groups}).T
    return times, found, rows[ARMS[name][1]].value_counts(normalize=True).sort_index()


def searched(name, n, rng):
    (arm, other), (times, true, _) = ARMS[name], cells(name)
    rows = drawn(name, n, rng)
    fit = gofreg.search(f"{PLAIN}{arm} + {other}", rows).fit
    first, second = true.index.levels[0][:2]
    shares = rows[other].value_counts(normalize=True).sort_index()
    difference = shares.to_numpy() @ (true.loc[second] - true.loc[first]).to_numpy()
    new = true.index.to_frame(False, [arm, other])
    return pd.concat(
        [
            judged(
                "difference", lambda **x: fit.contrast("survival", times, by=arm, **x), difference
            ),
            judged(
                "prediction",
                lambda **x: fit.predict("survival", times, new, **x),
                true.to_numpy().ravel(),
            ),
        ]
    )


def planted(size, n, rng):
    """A curve, an interaction and an effect on the spread, each too slight to be found surely."""

    def parts(x, z):
        return 0.4 * x + size * (x**2 + 2 * x * z) / 2 + 0.3 * z, np.exp(-0.4 + size * (z - x / 2))

    x, z = rng.normal(size=n), rng.integers(0, 2, n)
    centre, spread = parts(x, z)
    life, lost = np.exp(centre + spread * rng.logistic(size=n) / 1.5), rng.uniform(1, 10, n)
    rows = pd.DataFrame({"t": np.minimum(life, lost), "e": life <= lost, "x": x, "z": z})
    fit, times = gofreg.search(PLAIN + "x + z", rows).fit, np.array([1.0, 2.5])

    def alive(x, z):
        centre, spread = (np.reshape(each, (-1, 1)) for each in parts(x, z + 0 * x))
        return 1 / (1 + np.exp(1.5 * (np.log(times) - centre) / spread))

    new = pd.DataFrame({"x": [-1.3, 0, 1.3] * 2, "z": [0, 0, 0, 1, 1, 1]})
    difference, each = (
        (alive(x, 1) - alive(x, 0)).mean(axis=0),
        alive(new["x"].to_numpy(), new["z"].to_numpy()),
    )
    return pd.concat(
        [
            judged(
                "difference", lambda **x: fit.contrast("survival", times, by="z", **x), difference
            ),
            judged(
                "prediction", lambda **x: fit.predict("survival", times, new, **x), each.ravel()
            ),
        ]
    )


def blurred(name, n, rng):
    values = pd.read_csv(DATA / "samples" / f"{name}.csv").iloc[:, 0].to_numpy()
    return rng.choice(values, n) * np.exp(0.03 * rng.normal(size=n))


@cache
def quantiles(name):
    return np.quantile(blurred(name, POPULATION, np.random.default_rng(0)), LEVELS)


def measured(name, n, rng):
    fit = chosen("x ~ 1", {"x": blurred(name, n, rng)})
    return judged("quantile", lambda **x: fit.predict("quantile", LEVELS, **x), quantiles(name))


#: Each part's function, its populations, its sizes, and the samples of each of those.
PARTS = {
    "within": (within, WITHIN, [50, 200, 800], 40),
    "beyond": (beyond, BEYOND, [400], 50),
    "searched": (searched, list(ARMS), [300], 50),
    "planted": (planted, [0.1, 0.2], [300], 50),
    "measured": (measured, COLUMNS, [150], 30),
}


def cell(part, name, n, first, count):
    warnings.simplefilter("ignore")
    streams = (
        np.random.default_rng([len(part), n, first + i, *str(name).encode()]) for i in range(count)
    )
    found = pd.concat([PARTS[part][0](name, n, rng) for rng in streams])
    return found.assign(study=name, rows=n)


def main(parts):
    for part in parts or PARTS:
        _, names, sizes, count = PARTS[part]
        jobs = (
            delayed(cell)(part, x, n, i, 10)
            for x in names
            for n in sizes
            for i in range(0, count, 10)
        )
        found = pd.concat(Parallel(-1, "multiprocessing")(jobs))
        found["kind"] = found["quantity"].str.rpartition(" ")[0]
        shown = ["own", "extended", "width"]
        print(f"\n{part}: {len(names) * len(sizes) * count} samples")
        for keys in ("kind", "rows", "study"):
            print(found.groupby(keys)[shown].mean().round(3).to_string())
        print("all:", found[shown].mean().round(3).to_dict())
        worst = found.groupby(["study", "quantity"])[shown[:2]].mean()
        print("worst study and quantity:", worst.min().round(3).to_dict(), flush=True)
        print(worst.nsmallest(4, "extended").round(3).to_string(), flush=True)


if __name__ == "__main__":
    main(sys.argv[1:])
