"""The size of a misfit, against scipy's noncentral chi-square, and the words that it gets."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import gofreg
from gofreg.inference.misfit import Misfit, Ratio


@given(st.floats(12, 1e6), st.integers(1, 5), st.integers(10, 10**6))
def test_the_bounds_invert_the_noncentral_chi_square(statistic, df, events):
    found = Misfit.of([Ratio(statistic, df, events)])
    assert found.estimate == pytest.approx(np.sqrt((statistic - df) / events))
    tails = stats.ncx2.cdf(statistic, df, events * np.array([found.lower, found.upper]) ** 2)
    assert tails == pytest.approx([0.95, 0.05], abs=1e-3)


def test_a_lucky_ratio_in_a_small_sample_is_no_proof():
    assert Misfit.of([Ratio(0.001, 2, 20)]).upper > 0.2


def test_the_worst_of_several_checks_has_a_lower_bound_that_allows_for_the_choice():
    worst, rest = Ratio(9, 1, 100), [Ratio(4, 1, 100)] * 5
    alone, among = Misfit.of([worst]), Misfit.of([worst, *rest])
    assert (among.estimate, among.upper) == (alone.estimate, alone.upper)
    assert among.lower < alone.lower


@pytest.mark.parametrize(
    ("shape", "rows", "words"),
    [
        (6, 2000, "The error matters"),
        (1.4, 30_000, "But the hazard is within"),
        (1, 20, "can't rule out"),
    ],
)
def test_three_cases_are_told_apart(shape, rows, words):
    data = {"t": stats.gamma(shape).ppf((np.arange(rows) + 0.5) / rows)}
    result = gofreg.test("Surv(t) ~ weibull()", data, pvalue="asymptotic")
    assert words in " ".join(str(result).split())
    assert result.to_dict()["misfit"] == vars(result.misfit)


def test_it_measures_the_error_of_the_log_hazard():
    truth = stats.gamma(1.5)
    t = truth.ppf((np.arange(20_000) + 0.5) / 20_000)
    result = gofreg.test("Surv(t) ~ weibull()", {"t": t})
    error = np.log(result.fit.predict("hazard", t)["estimate"]) - truth.logpdf(t) + truth.logsf(t)
    assert result.misfit.estimate == pytest.approx(np.sqrt(np.mean(error**2)), rel=0.15)


def test_a_report_and_a_diagnosis_agree(veteran, tmp_path):
    report = gofreg.compare("Surv(time, status) ~ karno", veteran, models="weibull()", seed=1)
    found = report.fits["weibull()"].diagnose(seed=1)
    columns = ["misfit", "misfit_lower", "misfit_upper"]
    assert report.table[columns].iloc[0].tolist() == pytest.approx(
        [*vars(found.misfit).values()], rel=0.02
    )
    assert found.table["misfit"].max() == found.misfit.estimate
    found.save(tmp_path / "found.xlsx")
    assert set(columns) < set(pd.read_excel(tmp_path / "found.xlsx", "Checks"))
