"""Follow-up that spans few units of rounding.

Each sample has the expected counts of a true Weibull, so any statistic above 0 is the test's bias.
"""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import gofreg

TO_WHOLE = {"up": np.ceil, "down": np.floor, "nearest": np.round}


def expected(direction, censoring, zero=0.0, n=2000, shape=0.8):
    """Pair every quantile of the lifetime with every time of censoring, and tabulate."""
    t, lost = np.meshgrid(stats.weibull_min(shape, scale=5).ppf(steps(2000)), censoring)
    y = TO_WHOLE[direction](np.minimum(t, lost)).ravel()
    rows = pd.DataFrame({"y": np.where(y == 0, zero, y), "event": (t <= lost).ravel()})
    counts = (n * rows.value_counts(normalize=True)).round().astype(int)
    return counts.index.repeat(counts).to_frame(index=False)


def steps(count):
    return (np.arange(count) + 0.5) / count


def likelihood_ratio_in_report(data):
    report = gofreg.compare("Surv(y, event) ~ 1", data, models="weibull()", seed=0)
    return report.table["likelihood_ratio_pvalue"].item()


@pytest.mark.parametrize("direction", TO_WHOLE)
def test_rows_censored_within_a_unit_give_the_test_nothing_to_gain(direction):
    data = expected(direction, 10 * steps(400))
    result = gofreg.test(f'Surv(rounded(y, 1, "{direction}"), event) ~ weibull()', data)
    assert result.statistic < 1


@pytest.mark.parametrize(("direction", "zero"), [("down", 0.5), ("down", 1), ("nearest", 0.5)])
def test_a_censored_zero_that_was_replaced_lies_in_the_first_interval(direction, zero):
    assert likelihood_ratio_in_report(expected(direction, 15 * steps(300), zero)) > 0.9


@pytest.mark.parametrize(("direction", "zero"), [("up", 0), ("down", 0.5)])
def test_the_direction_is_found_where_the_study_ends_after_few_units(direction, zero):
    data = expected(direction, [6.0], zero, shape=1.4)
    assert likelihood_ratio_in_report(data) > 0.9
    assert (
        gofreg.test("Surv(y, event) ~ weibull()", data, n_boot=19).rounding["direction"]
        == direction
    )


def test_exact_times_of_censoring_tell_the_direction():
    rng = np.random.default_rng(0)
    t, lost = 10 * rng.weibull(1.4, 2000), rng.uniform(0, 30, 2000)
    data = {"y": np.where(t > lost, lost, np.ceil(t)), "event": t <= lost}
    assert gofreg.test("Surv(y, event) ~ weibull()", data, n_boot=19).rounding["direction"] == "up"


def test_a_test_with_clusters_allows_for_rounding():
    data = expected("up", 15 * steps(300), n=600).sample(frac=1, random_state=0)
    data["id"] = np.arange(len(data)) // 4
    formula = "Surv(y, event) ~ weibull() + cluster(id)"
    assert gofreg.test(formula.replace("(y,", "(rounded(y, 0),"), data).pvalue < 0.001
    result = gofreg.test(formula, data)
    assert result.pvalue > 0.9 and result.rounding["direction"] == "up"


def test_a_few_tied_values_are_not_taken_for_a_grid():
    data = {"y": np.repeat([1.3, 4.37, 7.33, 10.41, 13.4], 4)}
    assert gofreg.test("y ~ weibull()", data, n_boot=19).rounding is None
