"""The discrepancies against their definitions, worked out row by row from scipy's distributions."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import gofreg

NODES, WEIGHTS = np.polynomial.legendre.leggauss(150)


def weibull(shape, scale, b=0.0, x=0.0):
    return stats.weibull_min(shape, scale=scale * np.exp(b * x))


#: Each model's distributions for a column of rows, given its printed parameters.
LAWS = {
    "weibull()": lambda p, x: weibull(*p, x=0 * x),
    "weibull() + x": lambda p, x: weibull(*p, x),
    'weibull(effect="ph") + x': lambda p, x: weibull(p[0], p[1], -p[2] / p[0], x),
    "weibull() + shape(x)": lambda p, x: weibull(p[0] * np.exp(p[2] * x), p[1]),
    "weibull() + offset(x)": lambda p, x: weibull(*p, 1.0, x),
    "lognormal() + x": lambda p, x: stats.lognorm(p[1], scale=np.exp(p[0] + p[2] * x)),
    "gamma() + x": lambda p, x: stats.gamma(p[0], scale=np.exp(p[2] * x) / p[1]),
}


def slopes(function, params):
    steps = 1e-5 * np.eye(len(params))
    return np.stack([function(params + h) - function(params - h) for h in steps], axis=-1) / 2e-5


@pytest.fixture(scope="module")
def rows():
    rng = np.random.default_rng(0)
    x = rng.uniform(-0.5, 0.5, 150)
    life, lost = np.exp(x) * rng.weibull(1.5, 150), rng.exponential(3, 150)
    t = np.minimum(life, lost)
    return pd.DataFrame({"t": t, "e": life <= lost, "x": x, "entry": t * rng.random(150) / 2})


@pytest.mark.parametrize("late", [False, True])
@pytest.mark.parametrize("model", LAWS)
def test_events_in_cells_as_bagdonavicius_and_nikulin_define_them(model, late, rows):
    left = "Surv(entry, t, e)" if late else "Surv(t, e)"
    result = gofreg.test(f"{left} ~ {model}", rows, cells=5, pvalue="asymptotic")
    params, (x, t, entry) = result.fit.params.to_numpy(), rows[["x", "t", "entry"]].T.to_numpy()
    bounds = np.append(result.cells["lower"], np.inf)
    if "x" in model:  # A regression's cells are ranges of the cumulative hazard.
        bounds = LAWS[model](params, x[:, None]).isf(np.exp(-bounds))
    bounds = np.broadcast_to(bounds, (len(rows), 6))
    edges = np.clip(bounds, late * entry[:, None], t[:, None])[..., None]
    u = (NODES + 1) / 2  # Cubing it smooths the logarithm at 0.
    times = np.fmax(edges[:, :-1] + np.diff(edges, axis=1) * u**3, 1e-30)

    def log_hazard(p):
        law = LAWS[model](p, x[:, None, None])
        return law.logpdf(times) - law.logsf(times)

    mass = np.exp(log_hazard(params)) * np.diff(edges, axis=1) * 1.5 * u**2 * WEIGHTS
    score = slopes(log_hazard, params)
    expected, shift = mass.sum(axis=(0, 2)), np.einsum("ijk,ijkp->jp", mass, score)
    information = np.einsum("ijk,ijkp,ijkq->pq", mass, score, score)
    observed = rows["e"] @ ((bounds[:, :-1] < t[:, None]) & (t[:, None] <= bounds[:, 1:]) * 1)
    covariance = np.diag(expected) - shift @ np.linalg.solve(information, shift.T)
    inverse, difference = np.linalg.pinv(covariance, 1e-7), observed - expected
    assert result.cells["observed"].tolist() == observed.tolist()
    assert result.cells["expected"].tolist() == pytest.approx(expected, rel=1e-6)
    assert result.statistic == pytest.approx(difference @ inverse @ difference, rel=1e-3)
    assert result.df == round(np.trace(inverse @ covariance))


@pytest.mark.parametrize(
    ("family", "law"),
    [("normal()", lambda p: stats.norm(*p)), ("weibull()", lambda p: weibull(*p))],
)
def test_counts_in_cells_as_rao_and_robson_define_them(family, law, rows):
    result = gofreg.test(f"t ~ {family}", rows, cells=6, pvalue="asymptotic")
    params, n = result.fit.params.to_numpy(), len(rows)
    bounds = np.concatenate([[-np.inf], result.cells["upper"][:-1], [np.inf]])
    shares = np.diff(law(params).cdf(bounds))
    shift = slopes(lambda p: np.diff(law(p).cdf(bounds)), params)
    places = law(params).ppf(stats.norm.cdf(7 * NODES))
    score = slopes(lambda p: law(p).logpdf(places), params)
    information = (score.T * stats.norm.pdf(7 * NODES) * 7 * WEIGHTS) @ score
    difference = np.histogram(rows["t"], bounds)[0] - n * shares
    v, lost = shift.T @ (difference / shares), information - (shift.T / shares) @ shift
    pearson = np.sum(difference**2 / (n * shares))
    assert result.statistic == pytest.approx(pearson + v @ np.linalg.solve(lost, v) / n, rel=1e-4)
    assert result.df == 5
    assert result.fit.test("pearson", cells=6).statistic == pytest.approx(pearson)
