import autograd.numpy as anp
import mpmath
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, stats

import gofreg
from gofreg import WeightedChiSquare
from gofreg.numerics.batched import search
from gofreg.numerics.derivatives import gradients, hessians
from gofreg.numerics.newton import maximize

TAILS = [1e-12, 1e-7, 1e-3, 0.3]


@pytest.mark.parametrize("count", [1, 2, 7, 400])
@pytest.mark.parametrize("weight", [1e-9, 1, 30])
def test_equal_weights_give_a_chi_square(count, weight):
    ours, exact = WeightedChiSquare([weight] * count), stats.chi2(count, scale=weight)
    np.testing.assert_allclose(ours.sf(exact.isf(TAILS)), TAILS, rtol=1e-8)
    np.testing.assert_allclose(ours.cdf(exact.ppf(TAILS)), TAILS, rtol=1e-8)
    np.testing.assert_allclose(ours.ppf(TAILS), exact.ppf(TAILS), rtol=1e-8)
    np.testing.assert_allclose(ours.isf(TAILS), exact.isf(TAILS), rtol=1e-8)


@pytest.mark.parametrize(
    "weights", [[1, 0.5], [1, 1e-3, 1e-10], 1 / np.arange(1, 201) ** 2, np.linspace(0.5, 1, 150)]
)
def test_paired_weights_give_a_sum_of_exponentials(weights):
    ours = WeightedChiSquare(np.repeat(weights, 2))
    with mpmath.workdps(250):
        w = [mpmath.mpf(float(x)) for x in weights]
        shares = [mpmath.fprod(a / (a - b) for b in w if b != a) for a in w]
        for p in [*TAILS, 0.99]:
            x = ours.isf(p)
            assert float(
                sum(c * mpmath.exp(-x / (2 * a)) for c, a in zip(shares, w, strict=True))
            ) == pytest.approx(p, rel=1e-7, abs=0)


@pytest.mark.parametrize("small", [1e-8, 1e-3, 0.02])
def test_one_large_weight_among_hundreds_of_small_ones(small):
    ours, rest = WeightedChiSquare([1] + [small] * 300), stats.chi2(300, scale=small)
    for p in TAILS:
        x = ours.isf(p)
        exact, _ = integrate.quad(
            lambda y, x=x: stats.chi2.sf(x - y, 1) * rest.pdf(y),
            rest.ppf(1e-25),
            rest.isf(1e-25),
            epsabs=0,
            limit=200,
        )
        assert exact == pytest.approx(p, rel=1e-6, abs=0)


def test_weighted_chi_square_edges():
    law = WeightedChiSquare([1, 0, 2])
    assert law.sf([-1, 0, np.inf]).tolist() == [1, 1, 0]
    assert law.ppf([0, 1]).tolist() == [0, np.inf]
    for weights in ([], [0], [1, -1], [np.nan], ["a"]):
        with pytest.raises(gofreg.GofregError):
            WeightedChiSquare(weights)


@pytest.mark.parametrize(
    ("name", "exact", "points"),
    [
        (
            "log_gammaincc",
            lambda a, x: mpmath.log(mpmath.gammainc(a, x, regularized=True)),
            [(0.1, 0.01), (2.5, 3), (4, 900), (5000, 5100)],
        ),
        (
            "log_gammainc",
            lambda a, x: mpmath.log(mpmath.gammainc(a, 0, x, regularized=True)),
            [(0.5, 2), (200, 1e-3), (4000, 3950)],
        ),
        (
            "log_betainc",
            lambda a, b, x: mpmath.log(mpmath.betainc(a, b, 0, x, regularized=True)),
            [(2, 3, 0.4), (0.5, 7, 0.01), (300, 2, 0.02)],
        ),
        ("log_ndtr", lambda z: mpmath.log(mpmath.ncdf(z)), [(-60,), (0.3,), (6,)]),
        ("exp_remainder", lambda x: mpmath.expm1(x) / x, [(1e-7,), (0.29,), (-0.31,), (8,)]),
        ("log1mexp", lambda x: mpmath.log(-mpmath.expm1(x)), [(-1e-9,), (-30,)]),
        ("gammaln", mpmath.loggamma, [(0.2,), (40,)]),
    ],
)
def test_special_functions_and_their_derivatives(name, exact, points):
    for point in points:
        with np.errstate(all="ignore"):
            value, first, second = hessians(
                getattr(gofreg.special, name), [np.array([float(x)]) for x in point]
            )
        orders = np.eye(len(point), dtype=int)
        with mpmath.workdps(40):
            assert value[0] == pytest.approx(float(exact(*map(mpmath.mpf, point))), rel=1e-10)
            for i, order in enumerate(orders):
                assert first[i][0] == pytest.approx(
                    float(mpmath.diff(exact, point, order.tolist())), rel=1e-7
                )
                for j, other in enumerate(orders):
                    assert second[i][j][0] == pytest.approx(
                        float(mpmath.diff(exact, point, (order + other).tolist())), rel=1e-4
                    )


def test_where_sums_over_the_axes_that_it_broadcasts():
    t = np.arange(4.0)[None]
    _, (slope,) = gradients(lambda a: anp.where(t > 1, a**2, t), [np.array([[3.0]])])
    assert slope.tolist() == [[2 * 6]]


@given(st.integers(1, 4), st.integers(0, 9), st.integers(0, 99))
def test_search_is_numpys_row_by_row(rows, width, seed):
    rng = np.random.default_rng(seed)
    table, points = (
        np.sort(rng.integers(9, size=(rows, width))) * 1.0,
        rng.integers(-1, 10, (rows, 3000)),
    )
    assert np.array_equal(
        search(table, points), [np.searchsorted(*pair) for pair in zip(table, points, strict=True)]
    )


def test_newton_tells_a_maximum_from_a_plateau_from_neither():
    def objective(x, problem):
        x, e = x[:, 0], np.exp(-x[:, 0])
        options = [(-((x - 2) ** 2), 4 - 2 * x, -2 + 0 * x), (-e, e, -e), (x, 1 + 0 * x, 0 * x)]
        value, slope, curvature = (
            np.choose(problem, parts) for parts in zip(*options, strict=True)
        )
        return value, slope[:, None], curvature[:, None, None]

    with np.errstate(all="ignore"):
        optimum = maximize(objective, np.zeros((3, 1)), np.array([True]), 1e-11)
    assert optimum.point[0] == pytest.approx(2)
    assert optimum.found.tolist() == [True, True, False]
    assert optimum.runaway[:, 0].tolist() == [0, 1, 0]
