"""Families known only by a log-hazard or a density, against scipy and closed forms."""

import autograd.numpy as anp
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from support import load

import gofreg
from gofreg import interval, positive, real
from gofreg.core.calls import parse_call
from gofreg.inference.prediction.means import mean
from gofreg.inputs.formula.family import make_model
from gofreg.special import gammaln, log1mexp


class Late(gofreg.Family):
    """A Weibull in t - start, whose log-hazard is NaN before that."""

    name = "late"
    parameters = {"shape": positive, "scale": positive, "start": real}

    def log_hazard(self, t, shape, scale, start):
        return anp.log(shape / scale) + (shape - 1) * anp.log((t - start) / scale)


class BareGEV(gofreg.Family):
    """Its log-hazard is infinite outside its range."""

    name, support = "bare_gev", real
    parameters = {"location": real, "scale": positive, "shape": real}
    example = {"location": -50, "scale": 2, "shape": -0.2}

    def log_hazard(self, t, location, scale, shape):
        base = 1 + shape * (t - location) / scale
        log_y = -anp.log(anp.where(base > 0, base, 1.0)) / shape
        value = (shape + 1) * log_y - anp.exp(log_y) - anp.log(scale) - log1mexp(-anp.exp(log_y))
        return anp.where(base > 0, value, anp.where(shape > 0, -np.inf, np.inf))


class GEVDensity(gofreg.Family):
    name, support = "gev_density", real
    parameters = {"location": real, "scale": positive, "shape": real}

    def log_density(self, t, location, scale, shape):
        u = (1 + shape * (t - location) / scale) ** (-1 / shape)
        return (shape + 1) * anp.log(u) - u - anp.log(scale)


class Kumaraswamy(gofreg.Family):
    name = "kumaraswamy"
    parameters = {"a": positive, "b": positive}
    example = {"a": 2, "b": 3}

    def log_hazard(self, t, a, b):
        return anp.log(a * b) + (a - 1) * anp.log(t) - anp.log1p(-(t**a))


class DeclaredKumaraswamy(Kumaraswamy):
    name, support = "declared_kumaraswamy", interval(0, 1)


class Beta(gofreg.Family):
    name, support = "beta", interval(0, 1)
    parameters = {"a": positive, "b": positive}

    def log_density(self, t, a, b):
        constant = gammaln(a + b) - gammaln(a) - gammaln(b)
        return constant + (a - 1) * anp.log(t) + (b - 1) * anp.log1p(-t)


class UndeclaredBeta(Beta):
    name, support = "undeclared_beta", positive


class NormalDensity(gofreg.Family):
    name, support = "normal_density", real
    parameters = {"mean": real, "sd": positive}

    def log_density(self, t, mean, sd):
        return -(((t - mean) / sd) ** 2) / 2 - anp.log(sd * np.sqrt(2 * np.pi))


class Lomax(gofreg.Family):
    name = "lomax"
    parameters = {"shape": positive, "scale": positive}

    def log_density(self, t, shape, scale):
        return anp.log(shape / scale) - (shape + 1) * anp.log1p(t / scale)


class LomaxWithSurvival(Lomax):
    name = "lomax_with_survival"

    def log_survival(self, t, shape, scale):
        return -shape * anp.log1p(t / scale)


class Pulse(gofreg.Family):
    name = "pulse"
    parameters = {"usual": positive, "high": positive}
    example = {"usual": 0.001, "high": 0.05}

    def log_hazard(self, t, usual, high):
        return anp.where((t > 365) & (t <= 372), anp.log(high), anp.log(usual))

    def kinks(self, usual, high):
        return [365, 372]


class ClosedPulse(Pulse):
    name = "closed_pulse"

    def cumulative_hazard(self, t, usual, high):
        return usual * t + (high - usual) * (anp.clip(t, 365, 372) - 365)


class TwoNormals(gofreg.Family):
    name, support = "two_normals", real
    parameters = {"m1": real, "s1": positive, "m2": real, "s2": positive, "w": interval(0, 1)}

    def log_density(self, t, m1, s1, m2, s2, w):
        one = NormalDensity().log_density
        return anp.logaddexp(anp.log(w) + one(t, m1, s1), anp.log1p(-w) + one(t, m2, s2))


PLUGINS = [x for x in list(globals().values()) if gofreg.Family in getattr(x, "__mro__", ())[1:]]


@pytest.fixture(autouse=True)
def _registered(_own_plugins):
    for plugin in PLUGINS:
        gofreg.register(plugin)


def law(text):
    return make_model(parse_call(text))[0].at(np.empty((1, 0)))


class _Kumaraswamy(stats.rv_continuous):
    def _logpdf(self, x, a, b):
        return np.log(a * b) + (a - 1) * np.log(x) + (b - 1) * np.log1p(-(x**a))

    def _logsf(self, x, a, b):
        return b * np.log1p(-(x**a))

    def _ppf(self, p, a, b):
        return (-np.expm1(np.log1p(-p) / b)) ** (1 / a)


KNOWN = {
    "late(shape=2.5, scale=5, start=10)": stats.weibull_min(2.5, 10, 5),
    "late(shape=0.6, scale=5, start=10)": stats.weibull_min(0.6, 10, 5),
    "bare_gev(location=-50, scale=2, shape=-0.2)": stats.genextreme(0.2, -50, 2),
    "bare_gev(location=1000, scale=2, shape=0.4)": stats.genextreme(-0.4, 1000, 2),
    "kumaraswamy(a=2, b=3)": _Kumaraswamy(a=0, b=1, shapes="a, b")(2, 3),
    "declared_kumaraswamy(a=0.5, b=0.7)": _Kumaraswamy(a=0, b=1, shapes="a, b")(0.5, 0.7),
    "beta(a=0.5, b=0.8)": stats.beta(0.5, 0.8),
    "beta(a=300, b=40)": stats.beta(300, 40),
    "undeclared_beta(a=2, b=3)": stats.beta(2, 3),
    "normal_density(mean=-4000, sd=0.1)": stats.norm(-4000, 0.1),
    "lomax(shape=0.8, scale=1e-6)": stats.lomax(0.8, scale=1e-6),
    "lomax_with_survival(shape=2, scale=30)": stats.lomax(2, scale=30),
}


@pytest.mark.parametrize("text", KNOWN)
def test_against_scipy_inside_and_outside_the_support(text):
    ours, theirs, p = law(text), KNOWN[text], np.array([[1e-3, 0.2, 0.5, 0.9, 0.999]])
    t, (lower, upper) = theirs.ppf(p), theirs.support()
    outside = np.array([[-np.inf, lower - 5, upper + 5, np.inf]])
    with np.errstate(all="ignore"):
        np.testing.assert_allclose(ours.quantile(p), t, rtol=1e-6)
        np.testing.assert_allclose(ours.log_density(t), theirs.logpdf(t), rtol=1e-6, atol=1e-7)
        both, expected = np.hstack([outside, t]), [0, 0, np.inf, np.inf, *-theirs.logsf(t[0])]
        np.testing.assert_allclose(ours.cumulative_hazard(both)[0], expected, rtol=1e-6)
        alone = [ours.cumulative_hazard(np.array([[x]])).item() for x in both[0]]
        np.testing.assert_allclose(alone, expected, rtol=1e-6)
        assert (ours.log_density(outside) == -np.inf).all()
        assert (ours.log_hazard(outside[:, :2]) == -np.inf).all()


@given(st.sampled_from(list(KNOWN)), st.floats(-30, 30), st.sampled_from([-1, 1]))
def test_one_time_never_changes_anothers_answer(text, power, sign):
    median = KNOWN[text].median()
    with np.errstate(all="ignore"):
        found = law(text).cumulative_hazard(np.array([[median, sign * 10**power]]))
    assert found[0, 0] == pytest.approx(np.log(2), rel=1e-7)


@pytest.mark.parametrize("text", [text for text in KNOWN if "gev" in text])
def test_an_overflow_far_out_is_no_end_to_measure_a_mean_from(text):
    with np.errstate(all="ignore"):
        assert mean(law(text), np.array([[np.inf]])).item() == pytest.approx(KNOWN[text].mean())


def test_a_fit_predicts_on_both_sides_of_a_hidden_start():
    x = 10 + 5 * np.random.default_rng(0).weibull(2.5, 200)
    data = {"time": [*x, 3], "event": [1] * 200 + [0]}
    fit = gofreg.fit("Surv(time, event) ~ late(start=10)", data)
    shape, _, scale = stats.weibull_min.fit(x, floc=10)
    expected = [1, np.exp(-((4 / scale) ** shape))]
    assert fit.predict("survival", [5, 14])["estimate"].tolist() == pytest.approx(expected, 1e-4)
    assert fit.predict("hazard", [5])["estimate"].item() == 0
    shifted = gofreg.test("Surv(x) ~ weibull()", {"x": x - 10}, cells=6)
    assert fit.test(cells=6).statistic == pytest.approx(shifted.statistic, rel=1e-5)


def test_a_hidden_start_can_be_estimated():
    data = {"x": 10 + 5 * np.random.default_rng(1).weibull(1.7, 200)}
    bare, built_in = (gofreg.fit(f"x ~ {f}", data) for f in ("late()", "threshold(weibull())"))
    assert bare.params.tolist() == pytest.approx(built_in.params.tolist(), rel=1e-5)
    assert bare.se.tolist() == pytest.approx(built_in.se.tolist(), rel=1e-2)


@pytest.mark.parametrize("family", ["beta()"])
def test_a_density_on_an_interval_is_fitted_tested_and_simulated(family):
    x = np.random.default_rng(0).beta(2, 0.8, 150)
    result = gofreg.test(f"x ~ {family}", {"x": x}, cells=6)
    assert result.fit.params.tolist() == pytest.approx(
        stats.beta.fit(x, floc=0, fscale=1)[:2], 1e-5
    )
    theirs = gofreg.test('x ~ scipy("beta", loc=0, scale=1)', {"x": x}, cells=6)
    assert (result.statistic, result.df) == (pytest.approx(theirs.statistic, rel=1e-3), 5)
    drawn = result.fit.simulate(seed=0)["x"]
    assert stats.kstest(drawn, stats.beta(*result.fit.params).cdf).pvalue > 0.01


def test_integrals_split_at_kinks():
    t = np.array([[100, 366, 400, 5000.0]])
    expected = 0.001 * t + 0.049 * np.clip(t - 365, 0, 7)
    ours = law("pulse(usual=0.001, high=0.05)")
    np.testing.assert_allclose(ours.cumulative_hazard(t), expected, rtol=1e-9)
    np.testing.assert_allclose(ours.cumulative_hazard(t[:, [2]]), 0.743, rtol=1e-9)
    np.testing.assert_allclose(ours.inverse_cumulative_hazard(expected), t, rtol=1e-8)


def test_a_narrow_bump_is_not_lost_between_far_times():
    class Bump(gofreg.Family):
        parameters = {"width": positive}

        def log_hazard(self, t, width):
            return NormalDensity().log_density(anp.log(t), 0.0, width) - anp.log(t)

    found = Bump().cumulative_hazard(np.array([1e-80, 1, 1e3, 1e200]), width=0.01)
    assert found == pytest.approx([0, 0.5, 1, 1])
    assert Bump().inverse_cumulative_hazard(np.array([0.5, 2]), width=0.01) == pytest.approx(
        [1, np.inf]
    )


def test_what_cannot_be_computed_is_an_error():
    @gofreg.register
    class Holed(gofreg.Family):
        name, parameters = "holed", {"rate": positive}

        def log_hazard(self, t, rate):
            return anp.where((t > 20) & (t < 60), np.nan, anp.log(rate))

    fit = gofreg.fit("x ~ holed(rate=0.01)", {"x": [1.0, 2, 3]})
    assert fit.predict("cumulative_hazard", [10])["estimate"].item() == pytest.approx(0.1)
    for call in (lambda: fit.predict("survival", [100]), lambda: fit.predict("quantile", p=0.9)):
        with pytest.raises(gofreg.GofregError, match="can't be computed"):
            call()


def test_a_density_that_lacks_its_constant_is_refused():
    @gofreg.register
    class Unscaled(Beta):
        def log_density(self, t, a, b):
            return (a - 1) * anp.log(t) + (b - 1) * anp.log1p(-t)

    with pytest.raises(gofreg.PluginError, match=r"integrates to .*, not 1"):
        gofreg.fit("x ~ beta()", {"x": [0.2, 0.4, 0.5]})


def test_a_mixture_written_by_hand_is_found():
    assert gofreg.fit("waiting ~ two_normals()", load("faithful")).loglik == pytest.approx(
        -1034.00175
    )


@pytest.mark.sampled
@pytest.mark.parametrize("name", ["kumaraswamy", "closed_pulse", "two_normals", "gev_density"])
def test_a_correct_family_passes_the_checks(name):
    gofreg.testing.assert_valid(name)
