"""Likelihoods that level off too slowly for Newton's method to see it."""

import numpy as np
import pytest
from scipy import optimize, stats
from support import load

import gofreg


def pareto_limit(t, event, design):
    """The limit of Q = -infinity: log t is exponential from a start that is linear in `design`."""
    y, x, seen = np.log(t), np.column_stack([np.ones(len(t)), design]), event == 1
    # Minimize the time at risk, with no event before its start.
    rows, columns = x.shape
    at_risk = optimize.linprog(
        np.append(np.zeros(columns), np.ones(rows)),
        np.block([[-x, -np.eye(rows)], [x[seen], np.zeros((seen.sum(), rows))]]),
        np.append(-y, y[seen]),
        bounds=[(None, None)] * columns + [(0, None)] * rows,
    ).fun
    return seen.sum() * (np.log(seen.sum() / at_risk) - 1) - y[seen].sum()


@pytest.mark.parametrize(("family", "unit"), [("gengamma", 1), ("gengamma", 24), ("genf", 1)])
@pytest.mark.parametrize(
    ("name", "time", "event", "terms"),
    [("aml", "time", "status", ["x"]), ("burn", "T3", "D3", ["Z1", "Z4"])],
)
def test_the_limit_in_q_is_reached_and_named(name, time, event, terms, family, unit):
    data = load(name).replace({"Maintained": "0", "Nonmaintained": "1"})
    data = data[[time, event, *terms]].astype(float).assign(t=lambda d: d[time] * unit)
    fit = gofreg.fit(f"Surv(t, {event}) ~ {family}() + {' + '.join(terms)}", data)
    limit = pareto_limit(*(data[columns].to_numpy() for columns in ("t", event, terms)))
    assert fit.loglik == pytest.approx(limit, abs=2e-3)
    assert (fit.converged, fit.at_bound[:2]) == (False, ["sigma", "Q"])
    assert "sigma goes to 0, Q goes to -infinity" in fit.warnings[0]
    assert np.all(fit.se[terms] > 0.01)


def truncated(seed):
    """Times whose hazard of having already failed is a power, as in the lognormal's limit."""
    rng = np.random.default_rng(seed)
    limit = rng.uniform(1, 8, 100)
    return limit * np.sqrt(rng.random(100)), limit


@pytest.mark.parametrize("source", ["aids_adults", *range(6)])
def test_a_truncated_lognormal_has_a_maximum_or_names_its_limit(source):
    aids = load("aids_adults")
    t, limit = (
        (aids["induct"], 8 - aids["infect"]) if source == "aids_adults" else truncated(source)
    )
    fit = gofreg.fit("Surv(rounded(t, 0), rtrunc=limit) ~ lognormal()", {"t": t, "limit": limit})
    x, end = np.log(t), np.log(limit)
    power = 1 / np.mean(end - x)
    at_limit = np.sum(stats.expon.logpdf(end - x, scale=1 / power) - x)
    # The slope of the likelihood in 1 / sdlog**2 at the limit says whether it turns back.
    rises = np.sum((end - 1 / power) ** 2 + power**-2 - x**2) > 0
    mean, sd = fit.params
    own = stats.norm.logpdf(x, mean, sd) - x - stats.norm.logcdf(end, mean, sd)
    assert fit.loglik == pytest.approx(own.sum(), abs=1e-6)
    assert fit.at_bound == ([] if rises else ["meanlog", "sdlog"])
    if rises:
        assert fit.loglik > at_limit
    else:
        assert at_limit - 0.05 < fit.loglik < at_limit
        assert "meanlog goes to infinity, sdlog goes to infinity" in fit.warnings[0]
        assert "a little low" in fit.warnings[0] or fit.loglik > at_limit - 0.01
        result = fit.test(pvalue="asymptotic")
        assert result.pvalue == pytest.approx(stats.chi2.sf(result.statistic, result.df))
