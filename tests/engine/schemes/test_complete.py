import tracemalloc

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import optimize, stats
from support import load

import gofreg
from gofreg.builtin.families import Exponential
from gofreg.core import Model
from gofreg.inference.procedure import Procedure
from gofreg.inference.scenario import Scenario

ESTIMATORS = [
    "mle",
    "min_chisq",
    "gls",
    "grouped_mle",
    "hellinger",
    "moments",
    "order_wls",
    "iterated_wls",
    "max_spacing",
]
X = np.random.default_rng(3).logistic(5, 2, 300)

MOORE = {
    5: (0.1030, 0.5317, 3.559, 4.023, 5.442, 6.844, 10.077, 11.464, 14.683),
    7: (0.0655, 0.4037, 5.908, 6.518, 8.322, 10.038, 13.837, 15.423, 19.034),
    9: (0.0470, 0.3259, 8.241, 8.961, 11.055, 13.007, 17.234, 18.971, 22.885),
    11: (0.0361, 0.2737, 10.544, 11.358, 13.694, 15.843, 20.430, 22.296, 26.468),
    15: (0.0242, 0.2077, 15.084, 16.052, 18.792, 21.270, 26.463, 28.547, 33.158),
    21: (0.0156, 0.1530, 21.777, 22.932, 26.163, 29.043, 34.981, 37.332, 42.489),
}


@pytest.mark.parametrize("k", MOORE)
def test_moores_table_1(k):
    result = gofreg.test("x ~ normal()", {"x": X}, statistic="pearson", cells=k)
    assert result.lambdas.round(4) == pytest.approx(MOORE[k][:2], abs=1.01e-4)
    limit = gofreg.WeightedChiSquare([*[1] * (k - 3), *result.lambdas])
    assert limit.ppf([0.75, 0.8, 0.9, 0.95, 0.99, 0.995, 0.999]) == pytest.approx(
        MOORE[k][2:], abs=0.003
    )
    assert (result.df, result.pvalue) == (None, pytest.approx(limit.sf(result.statistic)))


@pytest.mark.parametrize("family", ["logistic", "bare_logistic"])
@pytest.mark.parametrize("groups", [1, 2])
@pytest.mark.parametrize("k", [4, 9])
def test_aguirre_and_nikulins_23_and_theorem_3(family, groups, k):
    group = (np.arange(300) < 110) * (groups - 1)
    result = gofreg.test(f"x ~ {family}()" + " | g" * (groups - 1), {"x": X, "g": group}, cells=k)
    i = np.arange(1, k)
    edges = stats.logistic.ppf(i / k, *stats.logistic.fit(X))
    counts = np.array(
        [np.bincount(np.searchsorted(edges, X[group == g]), minlength=k) for g in range(groups)]
    )
    nu, share = counts.sum(axis=0), counts.sum(axis=1, keepdims=True) / k
    b = -np.diff([0, *(i * (k - i) * np.log((k - i) / i)), 0]) / k**2
    alpha = np.pi / (np.sqrt(3) * k) * ((k + 1) * 300 - 2 * np.arange(1, k + 1) @ nu)
    beta = np.sum(np.diff(nu) * i * (k - i) * np.log((k - i) / i)) / k
    lambda1, lambda2 = np.pi**2 / (9 * k**2), (np.pi**2 + 3) / 9 - k * b @ b
    y2 = np.sum((counts - share) ** 2 / share) + (lambda1 * beta**2 + lambda2 * alpha**2) / (
        300 * lambda1 * lambda2
    )
    assert (result.statistic, result.df) == pytest.approx((y2, groups * (k - 1)), rel=1e-7)


@given(
    st.integers(0, 10**6),
    st.integers(4, 12),
    st.sampled_from(["equiprobable", "empirical_quantile", "order_statistics"]),
)
def test_barrons_three_forms_are_equal(seed, k, rule):
    x = np.sort(np.random.default_rng(seed).normal(size=80))
    result = gofreg.test(
        "x ~ normal()", {"x": x}, statistic="pearson", cells=f"{rule}({k})", pvalue="asymptotic"
    )
    t = result.cells["upper"].to_numpy()[:-1]
    below, model = np.searchsorted(x, t, "right"), stats.norm.cdf(t, *result.fit.params)
    seen, due, c = (
        (model, below / 81, 82) if rule == "order_statistics" else (below / 80, model, 80)
    )
    v = np.minimum.outer(due, due) * (1 - np.maximum.outer(due, due))
    first = c * (seen - due) @ np.linalg.solve(v, seen - due)
    assert [result.statistic, np.sum(result.components**2)] == pytest.approx(
        [first, first], abs=1e-7
    )
    big, small = np.append(seen, 1), np.append(due, 1)
    sixth = (big[1:] * due - seen * small[1:]) / np.sqrt(due * small[1:] * np.diff(small) / c)
    assert result.components.to_numpy() == pytest.approx(sixth, abs=1e-7)


@given(
    st.sampled_from(["normal", "logistic", "gumbel"]),
    st.floats(-1e3, 1e3),
    st.floats(-8, 8),
    st.integers(3, 12),
)
def test_lambdas_ignore_location_and_scale_and_shrink_with_more_cells(family, shift, log_scale, k):
    def lambdas(x, cells):
        return gofreg.test(f"x ~ {family}()", {"x": x}, cells=cells, pvalue="asymptotic").lambdas

    assert lambdas((X + shift) * np.exp(log_scale), k) == pytest.approx(lambdas(X, k), rel=1e-6)
    assert np.all(lambdas(X, 2 * k) < lambdas(X, k))


@pytest.mark.parametrize("estimator", ["min_chisq", "gls", "grouped_mle", "hellinger"])
def test_grouped_estimators_minimize_their_distances(estimator):
    edges = [1.0, 3, 4.5, 6, 9]
    seen = np.bincount(np.searchsorted(edges, X))

    def due(params):
        return 300 * np.diff([0, *stats.norm.cdf(edges, *params), 1])

    distance = {
        "min_chisq": lambda e: (seen - e) ** 2 / e,
        "gls": lambda e: (seen - e) ** 2 / due([X.mean(), X.std()]),
        "grouped_mle": lambda e: -seen * np.log(e),
        "hellinger": lambda e: (np.sqrt(seen) - np.sqrt(e)) ** 2,
    }[estimator]
    best = optimize.minimize(
        lambda p: distance(due(p)).sum(), [5, 3], method="Nelder-Mead", tol=1e-11
    ).x
    result = gofreg.test(
        "x ~ normal()", {"x": X}, statistic="pearson", estimator=estimator, cells=edges
    )
    assert (*result.fit.params, result.df) == pytest.approx((*best, 3), rel=1e-6)


@pytest.mark.parametrize("estimator", ESTIMATORS)
def test_estimators_serve_bare_families_ties_and_weights(estimator):
    x = load("simulated_weibull")["x"].round() + 1
    distinct, counts = np.unique(x, return_counts=True)
    fits = [
        gofreg.fit("rounded(x, 0) ~ weibull()", {"x": x}, estimator=estimator),
        gofreg.fit("rounded(x, 0) ~ bare_weibull()", {"x": x}, estimator=estimator),
        gofreg.fit(
            "rounded(x, 0) ~ weibull()", {"x": distinct}, estimator=estimator, weights=counts
        ),
    ]
    for fit in fits[1:]:
        assert [*fit.params, *fit.se] == pytest.approx([*fits[0].params, *fits[0].se], rel=1e-5)
    for statistic in ("nrr", "pearson", "dzhaparidze_nikulin"):
        result = fits[0].test(statistic, n_boot=19, seed=0)
        assert result.fit is fits[0]
        others = [fit.test(statistic, n_boot=19, seed=0).statistic for fit in fits[1:]]
        assert others == pytest.approx([result.statistic] * 2, rel=1e-3)


@pytest.mark.parametrize("estimator", [name for name in ESTIMATORS if name != "order_wls"])
def test_the_influence_function_has_mean_zero_and_gives_the_standard_error(estimator):
    fit = gofreg.fit("x ~ normal()", {"x": X}, estimator=estimator, cells=5)
    influence = fit.influence(stats.norm.ppf((np.arange(200_000) + 0.5) / 200_000, *fit.params))
    assert influence.mean().tolist() == pytest.approx([0, 0], abs=1e-3)
    assert (influence.std() / np.sqrt(300)).tolist() == pytest.approx(fit.se.tolist(), rel=1e-3)


def test_moments_in_closed_form():
    fit = gofreg.fit("x ~ logistic()", {"x": X}, estimator="moments")
    scale = X.std() * np.sqrt(3) / np.pi
    assert [*fit.params, *fit.se] == pytest.approx(
        [X.mean(), scale, X.std() / np.sqrt(300), scale * np.sqrt(3.2 / 4 / 300)], rel=1e-6
    )
    # For the normal they are the maximum-likelihood estimates, so Moore's (2.5) must give the same
    # test.
    ours, likelihood = (
        gofreg.test("x ~ normal()", {"x": X}, estimator=e) for e in ("moments", "mle")
    )
    assert (ours.statistic, ours.df, *ours.lambdas) == pytest.approx(
        (likelihood.statistic, likelihood.df, *likelihood.lambdas), rel=1e-6
    )


@pytest.mark.parametrize("family", ['gbs(kernel="cauchy")', 'gbs(kernel="t5")', "loglogistic()"])
def test_moments_refuses_heavy_tails(family):
    with pytest.raises(gofreg.GofregError, match="no finite moment"):
        gofreg.fit(f"miles ~ {family}", load("rivers"), estimator="moments")


@pytest.mark.parametrize("statistic", ["pearson", "nrr"])
def test_moments_on_the_logistic_holds_its_level(statistic):
    found = gofreg.power(
        "logistic()",
        "logistic(location=0, scale=1)",
        200,
        statistic=statistic,
        estimator="moments",
        method="simulation",
        seed=0,
    )
    assert 0.035 < found.power < 0.065


def test_order_wls_has_twice_the_variance_of_iterated_wls():
    batch = Scenario.of("exponential(rate=1)", None, None).draw(1000, 400, np.random.default_rng(0))
    with np.errstate(all="ignore"):
        plain, iterated = (
            Procedure.choose(Model(Exponential()), batch, estimator=e).estimate(batch)
            for e in ("order_wls", "iterated_wls")
        )
    assert plain.optimum.found.all()
    assert iterated.optimum.found.all()
    assert plain.theta.var() / iterated.theta.var() == pytest.approx(2, abs=0.35)


def test_iterated_wls_takes_memory_in_proportion_to_n():
    peaks = []
    for n in (25_000, 100_000):
        data = {"x": np.random.default_rng(0).weibull(2, n)}
        tracemalloc.start()
        fit = gofreg.fit("x ~ weibull()", data, estimator="iterated_wls")
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] < 4.5 * peaks[0]
    assert fit.params.tolist() == pytest.approx(
        gofreg.fit("x ~ weibull()", data, estimator="max_spacing").params.tolist(), rel=1e-5
    )


@pytest.mark.parametrize(("dimension", "k"), [(2, 4), (3, 2), (3, 3)])
def test_rectangles_against_scipy(dimension, k):
    rng, names = np.random.default_rng(dimension), list("xyz"[:dimension])
    points = (
        rng.normal(size=(400, dimension))
        @ np.triu(np.ones((dimension, dimension)))
        * [1, 1e3, 1e-3][:dimension]
    )
    formula, data = (
        f"cbind({', '.join(names)}) ~ mvnormal(mean_x=0, sd_x=1)",
        dict(zip(names, points.T, strict=True)),
    )
    result = gofreg.test(
        formula if k == 2 else formula.replace("mean_x=0, sd_x=1", ""), data, cells=k
    )
    assert (result.df, result.cells["observed"].sum()) == (k**dimension - 1, 400)
    if k > 2:
        mean, sd = points.mean(axis=0), points.std(axis=0)
        law = stats.multivariate_normal(cov=np.corrcoef(points.T), seed=0)
        for cell in result.cells.itertuples():
            mass = law.cdf(
                np.clip((cell.upper - mean) / sd, -9, 9),
                lower_limit=np.clip((cell.lower - mean) / sd, -9, 9),
            )
            assert cell.expected / 400 == pytest.approx(mass, abs=3e-5)
            assert (
                cell.observed
                == np.all((points > cell.lower) & (points <= cell.upper), axis=1).sum()
            )


def test_independent_rectangles_have_the_lambdas_of_their_margins():
    data = dict(zip("xy", np.random.default_rng(0).normal(size=(2, 300)), strict=True))
    lambdas = gofreg.test("cbind(x, y) ~ mvnormal(corr_x_y=0)", data, cells=5).lambdas
    assert lambdas == pytest.approx(np.repeat(MOORE[5][:2], 2), abs=1e-4)


def test_rectangles_with_a_grouped_estimator_groups_and_the_bootstrap():
    data, formula = (
        load("setosa").assign(half=np.arange(50) % 2),
        "cbind(length, width) ~ mvnormal()",
    )
    grouped, likelihood = (
        gofreg.test(formula, data, statistic="pearson", estimator=e, cells=3)
        for e in ("min_chisq", "mle")
    )
    assert grouped.df == 3
    assert grouped.statistic < likelihood.statistic
    assert gofreg.test(formula + " | half", data, cells=2).df == 6
    assert gofreg.test(
        formula, data, pvalue="bootstrap", n_boot=99, seed=0
    ).pvalue == pytest.approx(0.873, abs=0.12)


def test_complete_regression_against_the_formula_for_a_linear_model():
    rng = np.random.default_rng(0)
    x = rng.normal(size=300)
    y = 1 + 2 * x + rng.normal(size=300)
    slope = np.polyfit(x, y, 1)[0]
    # The coefficient is orthogonal to the cells, so the test is that of the residuals.
    direct, residual = (
        gofreg.test("y ~ normal() + x", {"x": x, "y": y}, cells=7),
        gofreg.test("r ~ normal()", {"r": y - slope * x}, cells=7),
    )
    assert (direct.statistic, direct.df, direct.fit.params["x"]) == pytest.approx(
        (residual.statistic, 6, slope)
    )
    assert direct.fit.test("dzhaparidze_nikulin", cells=7).df == 4
    assert direct.cells["upper"].tolist() == pytest.approx(np.arange(1, 8) / 7)


def test_tied_quantiles_merge_their_cells():
    x = np.repeat([1.0, 2, 3, 4, 5, 6], [3, 5, 40, 6, 4, 2])
    for rule in ("empirical_quantile(12)", "order_statistics(12)"):
        cells = gofreg.test("x ~ normal()", {"x": x}, cells=rule, pvalue="asymptotic").cells
        assert (cells["upper"] > cells["lower"]).all()


@pytest.mark.parametrize(
    ("formula", "options", "message"),
    [
        ("x ~ weibull()", {}, "negative.*positive values"),
        ("one ~ normal()", {}, "constant"),
        ("cbind(x, double) ~ mvnormal()", {}, "singular.*'double'"),
        ("cbind(x, one) ~ mvnormal()", {}, "singular.*'one'"),
        ("cbind(x, z) ~ mvnormal()", {"cells": 900}, "810,000 cells"),
        ("cbind(x, z) ~ normal()", {}, "mvnormal"),
        ("x ~ mvnormal()", {}, "cbind"),
        ("x ~ normal()", {"cells": 3, "statistic": "dzhaparidze_nikulin"}, "too few cells"),
        (
            "x ~ normal()",
            {"cells": 3, "estimator": "min_chisq", "statistic": "pearson"},
            "too few cells",
        ),
        ("x ~ normal()", {"cells": [2, 5, 8, 1000]}, "probability of zero"),
        ("x ~ normal() + z", {"estimator": "min_chisq"}, "coefficients"),
        ("x ~ normal()", {"statistic": "product_limit"}, "can't take a complete"),
    ],
)
def test_bad_input(formula, options, message):
    with pytest.raises(gofreg.GofregError, match=message):
        gofreg.test(formula, {"x": X, "one": 0 * X + 1, "double": 2 * X, "z": np.sin(X)}, **options)
