"""An offset is a covariate whose coefficient is 1, on whichever predictor it is put."""

import pickle

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from support import load

import gofreg

LEFT = "Surv(time, event) ~ "


@pytest.fixture
def survey():
    return load("survey")


@pytest.mark.parametrize(
    ("right", "loglik", "x", "shape"),
    [
        ("weibull() + x + offset(-log(size))", -402.03989841, 0.29245627, 1.30356396),
        ('weibull(effect="ph") + x + offset(log(size))', -396.81204961, -0.44057133, 1.48710344),
    ],
)
def test_fits_match_r(survey, right, loglik, x, shape):
    fit = gofreg.fit(LEFT + right, survey)
    assert fit.loglik == pytest.approx(loglik, rel=1e-8)
    assert fit.params[["x", "shape"]].tolist() == pytest.approx([x, shape], rel=1e-5)
    assert list(fit.params.index) == ["shape", "scale", "x"]


@pytest.mark.parametrize("family", ["weibull()", "gamma()", "gompertz()"])
@pytest.mark.parametrize("terms", ["", " + x"])
def test_on_time_it_divides_the_times(survey, family, terms):
    ours = gofreg.test(f"{LEFT}{family}{terms} + offset(log(size))", survey, pvalue="asymptotic")
    plain = gofreg.fit(f"Surv(time / size, event) ~ {family}{terms}", survey)
    pd.testing.assert_series_equal(ours.fit.params, plain.params, rtol=1e-5)
    pd.testing.assert_series_equal(ours.fit.se, plain.se, rtol=1e-4)
    jacobian = np.log(survey["size"]) @ survey["event"]
    assert ours.fit.loglik == pytest.approx(plain.loglik - jacobian)


@pytest.mark.parametrize("term", ["{}", "sdlog({})"])
@pytest.mark.parametrize("family", ["lognormal()", 'lognormal(effect="ph")'])
def test_an_offset_in_a_covariate_only_moves_its_coefficient(survey, family, term):
    """The model is the same, and so are its tests, its checks and its predictions."""
    plain, moved = (
        gofreg.test(f"{LEFT}{family} + {term.format(x)}", survey, pvalue="asymptotic")
        for x in ("x", "x + offset(x / 8) + offset(0.125 * x)")
    )
    assert moved.fit.params.tolist() == pytest.approx(plain.fit.params - [0, 0, 0.25], abs=1e-5)
    assert moved.statistic == pytest.approx(plain.statistic, rel=1e-4)
    for kind, times in (("survival", [10]), ("mean", None)):
        found = (each.fit.predict(kind, times, survey.head(3)) for each in (plain, moved))
        pd.testing.assert_frame_equal(*found, rtol=1e-4)
    if term == "{}":
        checks = (each.fit.diagnose(pvalue="asymptotic").table for each in (plain, moved))
        np.testing.assert_allclose(*(table["statistic"] for table in checks), rtol=1e-3)


def test_on_a_parameter_it_is_added_to_the_logarithm(survey):
    fit = gofreg.fit("time ~ weibull() + shape(offset(size / 20))", survey)
    shapes = fit.params["shape"] * np.exp(survey["size"] / 20)
    law = stats.weibull_min(shapes, scale=fit.params["scale"])
    assert fit.loglik == pytest.approx(law.logpdf(survey["time"]).sum())


def test_nothing_but_an_offset(survey):
    fit = gofreg.fit("time ~ exponential(rate=0.01, effect='ph') + offset(log(size))", survey)
    law = stats.expon(scale=100 / survey["size"])
    assert fit.loglik == pytest.approx(law.logpdf(survey["time"]).sum())
    assert fit.predict("survival", [5])["estimate"].tolist() == pytest.approx(law.sf(5))
    result = fit.test(pvalue="asymptotic")  # With nothing estimated, it is Pearson's test.
    observed, expected = result.cells[["observed", "expected"]].T.to_numpy()
    pearson = np.sum((observed - expected) ** 2 / expected)
    assert result.pvalue == pytest.approx(stats.chi2.sf(pearson, result.df), rel=1e-6, abs=0)


def test_the_workbook_rebuilds_the_curves(survey, tmp_path):
    formula = LEFT + "x + offset(-log(size))"
    report = gofreg.compare(formula, survey, models=["weibull"], pvalue="asymptotic")
    report.save(tmp_path / "report.xlsx")
    sheets = pd.read_excel(tmp_path / "report.xlsx", sheet_name=None)
    shape, scale, slope = sheets["Parameters"]["estimate"]
    rows, (t, survival) = sheets["Covariates"], sheets["Curves"].iloc[100]
    scales = scale * np.exp(slope * rows["x"] + rows["offset(-log(size))"])
    assert rows["share"] @ np.exp(-((t / scales) ** shape)) == pytest.approx(survival)


def test_in_a_report_it_acts_on_one_thing(survey):
    formula, models = LEFT + "offset(log(size))", ["weibull()", 'weibull(effect="ph")']
    with pytest.raises(gofreg.FormulaError, match=r"offset means different things.*hazard \(PH\)"):
        gofreg.compare(formula, survey, models=models, pvalue="asymptotic")
    chosen = gofreg.compare(formula, survey, pvalue="asymptotic", search=False).fits.values()
    assert len(chosen) > 3
    assert all("on time (AFT)" in str(fit) for fit in chosen)


def test_a_pickle_keeps_it(survey):
    fit = gofreg.fit(LEFT + "weibull(effect='ph') + x + offset(log(size))", survey)
    found = (each.predict("mean", None, survey.head(2)) for each in (fit, _reloaded(fit)))
    pd.testing.assert_frame_equal(*found)


def _reloaded(fit):
    return pickle.loads(pickle.dumps(fit))


@pytest.mark.parametrize(
    ("term", "message"),
    [
        ("offset(log(size - 1))", r"offset\(log\(size - 1\)\) is infinite or undefined in"),
        ("offset(word)", "must give one number for each row"),
        ("offset(2)", "uses no column"),
        ("x:offset(size)", "a term of its own"),
    ],
)
def test_bad_offsets(survey, term, message):
    with pytest.raises(gofreg.GofregError, match=message):
        gofreg.fit(f"{LEFT}weibull() + {term}", survey.assign(word=["a", "b"] * 60))
