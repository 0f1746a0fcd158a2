"""A column of measurements, in its own words and pictures."""

import base64
import re

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from support import load

import gofreg

RNG = np.random.default_rng(0)
ROWS = pd.DataFrame({"x": RNG.normal(size=300), "g": RNG.integers(0, 2, 300)}).assign(
    y=lambda d: np.exp(0.3 * d.x + 0.5 * d.g + 0.3 * RNG.normal(size=300)),
    fan=lambda d: d.x + np.exp(0.4 * d.x) * RNG.normal(size=300),
    cup=lambda d: d.x**2 + 0.5 * RNG.normal(size=300),
    hit=lambda d: 1 * (RNG.logistic(size=300) < d.x + d.g),
)
TWO = {"models": ["normal()", "lognormal()"]}


def whole_text(outcome, folder):
    outcome.save(folder / "page.html")
    page = (folder / "page.html").read_text()
    return str(outcome) + re.sub(r'base64,([^"]*)', lambda x: base64.b64decode(x[1]).decode(), page)


@pytest.mark.parametrize(
    "make",
    [
        lambda: gofreg.compare("x ~ 1", load("samples/rivers")),
        lambda: gofreg.compare("y ~ x + g", ROWS, **TWO),
        lambda: gofreg.compare("rounded(x, 1) ~ 1", load("samples/airquality"), **TWO),
        lambda: gofreg.compare("truncated(x, lower=1) ~ 1", load("samples/airquality"), **TWO),
        lambda: gofreg.diagnose("y ~ normal() + x + g", ROWS),
        lambda: gofreg.search("fan ~ normal() + x", ROWS),
        lambda: gofreg.test("y ~ normal()", ROWS, statistic="smooth"),
        lambda: gofreg.fit("y ~ weibull() + x", ROWS),
        lambda: gofreg.fit("y ~ lognormal() + x", ROWS[:150]).validate(ROWS[150:]),
    ],
)
def test_nothing_speaks_of_lifetimes(make, tmp_path):
    words = r"(?i)hazard|surviv|failure|follow-up|\bB1|at risk|\bevents?\b|kaplan|misfit:"
    assert not re.findall(words, whole_text(make(), tmp_path))


def test_the_page_opens_with_the_four_plots(tmp_path):
    text = whole_text(gofreg.compare("x ~ 1", load("samples/rivers")), tmp_path)
    captions = re.findall(r"<figcaption>(.*?)</", text)
    openings = ["The fitted density", "The fitted distribution", "Q-Q", "P-P", "The upper tail"]
    assert all(map(str.startswith, captions, openings))
    assert "standard deviation" in text


def test_a_finding_on_truncated_values_names_a_range_that_holds_its_count():
    x = 10 * np.exp(np.random.default_rng(3).gamma(0.7, 1, 400))
    options = {"statistic": "likelihood_ratio", "pvalue": "asymptotic"}
    text = " ".join(
        str(gofreg.test("truncated(x, lower=10) ~ lognormal()", {"x": x}, **options)).split()
    )
    end, count = map(float, re.search(r"For x up to ([\d.]+), the data have (\d+)", text).groups())
    assert np.sum(x < end - 0.05) <= count <= np.sum(x < end + 0.05)


def test_extremes_get_return_levels():
    report = gofreg.compare("x ~ 1", load("samples/portpirie"), models="gev()")
    assert "one in 100 exceeds 4.69 " in " ".join(report.findings)  # as in Coles (2001)
    assert report.plot("return_level").get_xscale() == "log"


def test_the_reliability_set_keeps_the_words_of_lifetimes():
    report = gofreg.compare("x ~ 1", load("samples/lisbon"), models="reliability", search=False)
    assert "B10" in " ".join(report.findings)


@pytest.mark.parametrize(
    ("formula", "data", "words"),
    [
        ("x ~ normal()", "airquality", "more skewed to the right"),
        ("x ~ lognormal()", "swiss", "more skewed to the left"),
        ("x ~ pareto()", "swiss", "less spread out"),
        ("x ~ normal()", "sp500", "heavier tails"),
        ("x ~ normal()", "faithful", "two humps"),
        ("fan ~ normal() + x", None, "The spread of fan grows with x"),
        ("I(-fan) ~ normal() + I(-x)", None, "shrinks with I(-x)"),
    ],
)
def test_findings_are_about_the_shape(formula, data, words):
    found = gofreg.diagnose(formula, load(f"samples/{data}") if data else ROWS)
    assert words in " ".join(found.findings)


def test_the_default_set_follows_the_data():
    share, positive, any_value = (
        set(gofreg.compare("x ~ 1", load(f"samples/{name}"), search=False).fits)
        for name in ("swiss", "coal", "newcomb")
    )
    assert share - positive == {"beta()"}
    assert {"gev()", "student_t()"} < any_value & positive
    assert {"weibull()", "lomax()", "burr()"} < positive - any_value


def test_one_zero_is_a_rounded_value():
    with pytest.warns(gofreg.GofregWarning, match="rounded"):
        fit = gofreg.fit("x ~ weibull()", load("samples/coal"))
    declared = gofreg.fit("rounded(x, 1) ~ weibull()", load("samples/coal"))
    assert fit.params.tolist() == pytest.approx(declared.params.tolist(), rel=1e-2)


def test_a_search_mixes_unlike_families():
    found = gofreg.search("x ~ 1", load("samples/faithful"))
    assert found.acceptable
    assert found.fit.model.startswith("mixture(")


def test_residuals_are_the_right_way_up():
    fit = gofreg.fit("cup ~ normal() + x", ROWS)
    b = fit.params
    expected = (ROWS["cup"] - b["mean"] - b["x"] * ROWS["x"]) / b["sd"]
    assert fit.residuals("quantile").to_numpy() == pytest.approx(expected.to_numpy())
    ax = fit.diagnose().plot("x").item()
    smooth = ax.lines[0].get_ydata()
    assert smooth[0] > 0 > smooth[len(smooth) // 2]


def test_residuals_of_counts_and_intervals_are_normal():
    rng = np.random.default_rng(1)
    for formula, y in (
        ("y ~ poisson()", rng.poisson(0.8, 2000)),
        ("rounded(y, 1) ~ normal()", rng.normal(size=2000).round()),
    ):
        scores = gofreg.fit(formula, {"y": y}).residuals("quantile")
        assert stats.kstest(scores, "norm").pvalue > 0.05


def test_zeros_and_ones_are_binomial(tmp_path):
    report = gofreg.compare("hit ~ x + g", ROWS)
    assert list(report.fits) == ["binomial()"]
    text = whole_text(report, tmp_path)
    assert "odds ratio" in text
    assert "Predicted share" in text
    checks = set(report.fits["binomial()"].diagnose().table["check"])
    assert checks == {"shape", "nonlinear", "interaction", "outliers"}


@pytest.mark.parametrize("upper", [3, np.inf])
def test_truncated_predictions_are_for_the_recorded_values(upper):
    x = np.append(stats.truncnorm(-1, upper - 1, 1).rvs(400, random_state=0), 0)
    limits = "lower=0" + (", upper=3" if upper == 3 else "")
    fit = gofreg.fit(f"truncated(x, {limits}) ~ normal()", {"x": x})
    mean, sd = fit.params
    law = stats.truncnorm(-mean / sd, (upper - mean) / sd, mean, sd)
    assert fit.loglik == pytest.approx(law.logpdf(x).sum())
    at, ours = np.array([-1, 0.3, 2.9, 4]), fit.to_scipy()
    assert ours.pdf(at) == pytest.approx(law.pdf(at))
    assert ours.cdf(at) == pytest.approx(law.cdf(at))
    assert ours.ppf([0.01, 0.5]) == pytest.approx(law.ppf([0.01, 0.5]))
    assert (ours.mean(), ours.std()) == pytest.approx((law.mean(), law.std()))
    assert fit.simulate(1)["x"].between(0, upper).all()


@pytest.mark.parametrize(
    ("left", "message"),
    [
        ("truncated(x, lower=200)", "lies above"),
        ("truncated(x)", "a limit or two"),
        ("truncated(x, lower=x)", "entry="),
        ("Surv(truncated(x, 1))", "whole response"),
    ],
)
def test_mistakes_in_truncated(left, message):
    with pytest.raises(gofreg.GofregError, match=message):
        gofreg.fit(f"{left} ~ normal()", load("samples/rivers"))


def test_a_regression_goes_to_scipy():
    fit = gofreg.fit("y ~ lognormal() + x", ROWS)
    b, x = fit.params, np.array([-1.0, 2.0])
    ours = fit.to_scipy({"x": x})
    law = stats.lognorm(b["sdlog"], scale=np.exp(b["meanlog"] + b["x"] * x))
    assert ours.cdf(1.2) == pytest.approx(law.cdf(1.2))
    assert ours.rvs((4000, 2), random_state=0).mean(axis=0) == pytest.approx(law.mean(), rel=0.03)
    counts = gofreg.fit("poisson()", [1, 2, 3, 6]).to_scipy()
    assert [counts.pmf(2), counts.cdf(2.5), counts.ppf(0.9)] == pytest.approx(
        [stats.poisson.pmf(2, 3), stats.poisson.cdf(2, 3), stats.poisson.ppf(0.9, 3)]
    )


def test_a_populations_moments_are_those_of_its_mixture():
    report = gofreg.compare("cup ~ x", ROWS, models="normal()", search=False)
    mean, sd, slope = report.fits["normal()"].params
    found = report.predictions.set_index("quantity")["estimate"]
    assert found["mean"] == pytest.approx(mean + slope * ROWS["x"].mean(), rel=1e-4)
    assert found["sd"] == pytest.approx(np.hypot(sd, slope * ROWS["x"].std(ddof=0)), rel=1e-4)


def test_a_paper_gets_one_row_for_each_model(tmp_path):
    report = gofreg.compare("y ~ 1", ROWS, statistics=["anderson_darling", "nrr"], **TWO)
    report.save(tmp_path / "table.md")
    fit, test = report.fits["lognormal()"], report.results["lognormal()"]["anderson_darling"]
    (row,) = (x for x in (tmp_path / "table.md").read_text().splitlines() if "| meanlog =" in x)
    for cell in (f"({fit.se['sdlog']:.3g})", f"{fit.bic:.2f}", f"{test.statistic:.4g} (p"):
        assert cell in row


def test_a_normal_regression_has_the_bounds_of_least_squares():
    rows = ROWS[:12]
    fit = gofreg.fit("y ~ normal() + x + g + fan", rows)
    x = np.column_stack([np.ones(12), rows[["x", "g", "fan"]]])
    b, (squares,) = np.linalg.lstsq(x, rows["y"], rcond=None)[:2]
    errors = np.sqrt(np.diag(np.linalg.inv(x.T @ x)) * squares / 8)[1:]
    for method in ("wald", "profile"):
        found = fit.conf_int(method=method).loc[["x", "g", "fan"]].to_numpy().T
        np.testing.assert_allclose(found, stats.t.interval(0.95, 8, b[1:], errors), rtol=1e-3)
    expected = 2 * stats.t.sf(np.abs(b[1:] / errors), 8)
    assert fit.summary()["pvalue"].dropna().tolist() == pytest.approx(expected, rel=1e-4)


def test_zeros_far_from_the_other_values_are_no_rounding():
    with pytest.raises(gofreg.DataError, match="is 0 in 2 rows"):
        gofreg.fit("lognormal()", np.append([0, 0], ROWS["y"].round(6)))


def test_a_mass_at_zero_is_named_and_counts_in_the_gap():
    x = np.append(np.zeros(300), ROWS["y"][:100])
    result = gofreg.test("normal()", x)
    distance = stats.kstest(x, result.fit.to_scipy().cdf).statistic
    assert result.gap.estimate == pytest.approx(distance, abs=0.1)
    assert "75% are 0" in " ".join(gofreg.search("x ~ normal()", {"x": x}, max_steps=0).findings)


def test_significant_digits_are_no_heaps():
    x = [float(f"{x:.3g}") for x in np.random.default_rng(0).lognormal(0.2, 0.5, 8000)]
    assert "heaped" not in " ".join(gofreg.search("x ~ normal()", {"x": x}, max_steps=0).findings)


def test_a_slip_is_named_though_a_heavy_tail_holds_it():
    x = np.append(870, stats.norm.ppf(np.linspace(0.02, 0.98, 60), 76, 6))
    report = gofreg.compare(x, models=["normal()", "lognormal()", "student_t()"], search=False)
    assert "(x = 870) is an outlier" in " ".join(str(report).split())


def test_a_covariate_may_have_a_parameters_name():
    ours, plain = (gofreg.fit(f"y ~ normal() + {x}", ROWS.assign(sd=ROWS.x)) for x in ("sd", "x"))
    assert ours.params["I(sd)"] == plain.params["x"]
