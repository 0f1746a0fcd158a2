"""Measure how often each end of a default 95% interval misses the truth.

    python tests/studies/coverage.py [design ...]

The true values come from scipy.stats and quadrature. docs/evidence.md has the output.
"""

import sys
import warnings
from functools import partial

import numpy as np
import pandas as pd
from scipy import integrate, stats

import gofreg

HORIZON, FOLLOW_UP, UNITS = 20, 8, 100
# Each arm's law, given its time ratio, or for the Gompertz its hazard ratio.
ARMS = {
    "weibull()": lambda ratio: stats.weibull_min(1.3, scale=5 * ratio),
    "lognormal()": lambda ratio: stats.lognorm(1, scale=3 * ratio),
    'gompertz(effect="ph")': lambda ratio: stats.gompertz(0.12 / 0.15 / ratio, scale=1 / 0.15),
}
WEIBULL, LOGNORMAL = stats.weibull_min(1.5, scale=10), stats.lognorm(1, scale=10)
TO_WHOLE = {"up": np.ceil, "down": np.floor, "nearest": np.round}


def censored(times, ends, **columns):
    return {"time": np.minimum(times, ends), "event": times <= ends, **columns}


def quantiles(fit, law, shares, newdata=None):
    found = fit.predict("quantile", p=list(shares.values()), newdata=newdata)
    return {name: (found.iloc[i], law.ppf(p)) for i, (name, p) in enumerate(shares.items())}


def trial(model):
    """Two arms of 100, with a prognostic factor, uniform entry and 8 years of follow-up."""
    arm, factor = np.repeat([0, 1], 100), np.tile([0, 1], 100)
    law = lambda arm, factor: ARMS[model](1.4**arm * 0.7**factor)  # noqa: E731
    restricted = lambda law: integrate.quad(law.sf, 0, HORIZON)[0]  # noqa: E731

    def gap(of):
        return np.mean([of(law(1, x)) - of(law(0, x)) for x in (0, 1)])

    def hazard(arm):
        return sum(law(arm, x).pdf(3) for x in (0, 1)) / sum(law(arm, x).sf(3) for x in (0, 1))

    one, new = law(1, 0), {"arm": 1, "factor": 0}
    predictions = {
        "mean": (("mean", None), {}, one.mean()),
        "restricted mean": (("restricted_mean", HORIZON), {}, restricted(one)),
        "survival at 6, given 2": (("survival", 6), {"given": 2}, one.sf(6) / one.sf(2)),
    }
    contrasts = {
        "difference in mean": (("mean", None), {}, gap(lambda d: d.mean())),
        "difference in restricted mean": (("restricted_mean", HORIZON), {}, gap(restricted)),
        "difference in survival at 5": (("survival", 5), {}, gap(lambda d: d.sf(5))),
        "hazard ratio at 3": (("hazard", 3), {"ratio": True}, hazard(1) / hazard(0)),
    }

    def once(rng):
        times, ends = law(arm, factor).rvs(random_state=rng), rng.uniform(3, FOLLOW_UP, 200)
        data = censored(times, ends, arm=arm, factor=factor)
        fit = gofreg.fit(f"Surv(time, event) ~ {model} + arm + factor", data)
        row = {k: (fit.predict(*at, new, **o).iloc[0], x) for k, (at, o, x) in predictions.items()}
        for name, (at, options, truth) in contrasts.items():
            if name != "difference in mean" or np.isfinite(row["mean"][0]["estimate"]):
                row[name] = fit.contrast(*at, by="arm", **options).iloc[0], truth
        return row

    return once


def life_test(model, law, expected, rng):
    """It stops at the time by which `expected` should have failed."""
    data = censored(law.rvs(UNITS, random_state=rng), law.ppf(expected / UNITS))
    fit = gofreg.fit(f"Surv(time, event) ~ {model}", data)
    mean = fit.predict("mean").iloc[0], law.mean()
    return quantiles(fit, law, {"B1": 0.01, "B10": 0.1}) | {"mean": mean}


def far_quantile(rng):
    law = stats.genextreme(-0.15, 1200, 400)
    fit = gofreg.fit("gev()", law.rvs(60, random_state=rng))
    return quantiles(fit, law, {"10-year level": 0.9, "100-year level": 0.99})


def non_detects(rng):
    x, limit = LOGNORMAL.rvs(100, random_state=rng), LOGNORMAL.ppf(0.8)
    data = {"x": np.maximum(x, limit), "seen": x > limit}
    fit = gofreg.fit('Surv(x, seen, type="left") ~ lognormal()', data)
    sdlog = fit.conf_int().loc["sdlog"], 1
    return quantiles(fit, LOGNORMAL, {"median": 0.5, "95th centile": 0.95}) | {"sdlog": sdlog}


def corner(rng):
    x = rng.normal(size=30)
    times = np.exp(0.5 * x) * WEIBULL.rvs(30, random_state=rng)
    fit = gofreg.fit("t ~ gengamma() + x", {"t": times, "x": x})
    slope = fit.conf_int().loc["x"], 0.5
    return {"coefficient": slope} | quantiles(fit, WEIBULL, {"median": 0.5}, {"x": 0})


def cured(share, rng):
    times = np.where(rng.random(200) < share, np.inf, WEIBULL.rvs(200, random_state=rng))
    fit = gofreg.fit(
        "Surv(time, event) ~ cure(weibull())", censored(times, rng.uniform(5, 20, 200))
    )
    bounds, late = fit.conf_int(), fit.predict("survival", [25]).iloc[0]
    survival = late, share + (1 - share) * WEIBULL.sf(25)
    scale = bounds.loc["scale"], 10
    return {"cured": (bounds.loc["cured"], share), "scale": scale, "survival at 25": survival}


def frail(variance, rng):
    unit, x = np.arange(160) // 2, rng.normal(size=160)
    frailty = rng.gamma(1 / variance, variance, 80)[unit]
    times = WEIBULL.rvs(160, random_state=rng) * (frailty * np.exp(0.7 * x)) ** (-1 / 1.5)
    formula = 'Surv(time, event) ~ weibull(effect="ph") + x + frailty(unit)'
    fit = gofreg.fit(formula, censored(times, 15, unit=unit, x=x))
    bounds, truths = fit.conf_int(), {"shape": 1.5, "x": 0.7, "frailty_variance": variance}
    survival = fit.predict("survival", [25], {"x": 0}).iloc[0]
    truth = (1 - variance * WEIBULL.logsf(25)) ** (-1 / variance)
    return {k: (bounds.loc[k], x) for k, x in truths.items()} | {
        "survival at 25": (survival, truth)
    }


def rounded(direction, rows, rng):
    """Times in units of 3 that the formula doesn't declare. Follow-up ends within eight."""
    data = censored(WEIBULL.rvs(rows, random_state=rng), rng.uniform(0, 24, rows))
    data["time"] = 3 * TO_WHOLE[direction](data["time"] / 3)
    fit = gofreg.fit("Surv(time, event) ~ weibull()", data)
    survival = fit.predict("survival", [6]).iloc[0], WEIBULL.sf(6)
    return {"shape": (fit.conf_int().loc["shape"], 1.5), "survival at 6": survival}


#: Each design's function of a generator, and its number of samples. Those near 5% have more.
DESIGNS = {
    **{f"trial, {model}": (trial(model), 2400 if "lognormal" in model else 800) for model in ARMS},
    "10 failures, weibull()": (partial(life_test, "weibull()", WEIBULL, 10), 600),
    "10 failures, lognormal()": (partial(life_test, "lognormal()", LOGNORMAL, 10), 2400),
    "50 failures, weibull()": (partial(life_test, "weibull()", WEIBULL, 50), 600),
    "far quantile": (far_quantile, 600),
    "non-detects": (non_detects, 600),
    "corner": (corner, 400),
    "cured share of 0": (partial(cured, 0), 400),
    "cured share of 0.1": (partial(cured, 0.1), 400),
    "frailty of 0.15": (partial(frail, 0.15), 400),
    **{
        f"rounded {way}, {rows} rows": (partial(rounded, way, rows), 600)
        for way in TO_WHOLE
        for rows in (100, 2000)
    },
}


def misses(design):
    """Yield for each quantity the percentages of lower bounds too high and upper ones too low."""
    (once, samples), rng, rows, failed = DESIGNS[design], np.random.default_rng(1), [], 0
    for _ in range(samples):
        try:
            found = once(rng).items()
        except (gofreg.FitError, gofreg.DataError):
            failed += 1
            continue
        rows += [(k, not x["lower"] <= truth, not x["upper"] >= truth) for k, (x, truth) in found]
    table = 100 * pd.DataFrame(rows).groupby(0, sort=False).mean()
    for name, (low, high) in table.iterrows():
        yield f"| {design} | {samples - failed} | {name} | {low:.1f} | {high:.1f} |"


if __name__ == "__main__":
    warnings.simplefilter("ignore", gofreg.GofregWarning)
    for design in DESIGNS:
        if any(map(design.startswith, sys.argv[1:] or [""])):
            print(*misses(design), sep="\n", flush=True)
