import os

import numpy as np
import pytest
from hard_cases import formula_for, hard_data, many_start_loglik
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from support import FAMILIES, assert_adds_up, censor

import gofreg

DATA = hard_data()
EVERY = [*FAMILIES, "bare_weibull()", "bare_logistic()"]
TWO_OR_MORE = [family for family in EVERY if family != "exponential()"]


@pytest.mark.sampled
@pytest.mark.parametrize("family", EVERY)
@pytest.mark.parametrize("name", DATA)
def test_the_maximum_matches_a_many_start_search(name, family):
    data = DATA[name]
    if name == "99% censored":  # The slow search gets the same data as counts.
        counts = data.value_counts().reset_index()
        reference = many_start_loglik(
            gofreg.fit(formula_for(data, family), counts, weights="count")
        )
        assert gofreg.fit(formula_for(data, family), data).loglik > reference - 1e-3
        return
    fit = gofreg.fit(formula_for(data, family), data)
    if (name, family) == ("one event near 10,000", "gengamma()"):
        # In the limit, log t is exponential from the event.
        limit = -np.log(np.log(data["time"][2:] / 1e4).sum()) - 1 - np.log(1e4)
        assert limit - 1e-3 < fit.loglik < limit
        assert "a little low" not in fit.warnings[0]
        return
    assert fit.loglik > many_start_loglik(fit) - 1e-3
    assert fit.converged or "no finite maximum" in fit.warnings[0]


@pytest.mark.parametrize(
    ("name", "family", "at_bound"),
    [
        ("boag", "inverse_gaussian()", ["mean"]),
        ("Q infinite", "gengamma()", ["sigma", "Q"]),
        ("Q near 0", "gengamma()", []),
        ("Q negative", "gengamma()", []),
        ("one event near 10,000", "gengamma()", ["sigma", "Q"]),
        ("one event near 10,000", "gompertz()", []),
        ("one event near 10,000", "weibull()", []),
    ],
)
def test_a_bound_is_reported_exactly_when_there_is_one(name, family, at_bound):
    assert gofreg.fit(formula_for(DATA[name], family), DATA[name]).at_bound == at_bound


@pytest.mark.sampled
@pytest.mark.parametrize("family", TWO_OR_MORE)
@pytest.mark.parametrize(
    "data",
    [{"time": [3, 5, 5, 5], "event": [0, 1, 1, 1]}, {"time": [1, 2, 3, 9], "event": [0, 0, 0, 1]}],
    ids=["tied", "last"],
)
def test_no_maximum_is_said_in_plain_words(family, data):
    with pytest.raises(gofreg.FitError, match="has no maximum"):
        gofreg.fit(f"Surv(time, event) ~ {family}", data)


@pytest.mark.sampled
@settings(max_examples=120 if os.environ.get("GOFREG_LAWS") == "all" else 40)
@given(
    st.sampled_from(EVERY),
    st.integers(0, 10**6),
    st.sampled_from([2, 3, 6, 15, 60]),
    st.floats(-20, 20),
    st.floats(-5, 2),
    st.floats(-2, 4),
    st.booleans(),
)
def test_random_data_give_a_maximum_wherever_there_is_one(
    family, seed, n, log_scale, log_spread, follow_up, late
):
    rng, spread = np.random.default_rng(seed), np.exp(log_spread)
    times, limits = np.exp(
        log_scale + spread * (rng.standard_t(6, (2, n)) + np.array([[0], [follow_up]]))
    )
    data = censor(times, limits)
    data = data.assign(entry=data["time"] * rng.random(n)) if late else data
    formula, events = formula_for(data, family), data["event"].sum()
    if not events:
        with pytest.raises(gofreg.DataError, match=r"no events|every row is censored"):
            gofreg.fit(formula, data)
        return
    # A family that can narrow has an unbounded likelihood if its only event is also the last time.
    if events == 1 and data["event"][data["time"].idxmax()] and family in TWO_OR_MORE:
        assume(not late)  # Late entry can give such data a lower limit too, where a search may end.
        with pytest.raises(gofreg.FitError, match="only one event and no row outlasts"):
            gofreg.fit(formula, data)
        return
    fit = gofreg.fit(formula, data)
    assert not np.isnan([fit.loglik, *fit.params, *fit.se]).any()
    if fit.converged:
        assert many_start_loglik(fit, starts=0) < fit.loglik + 1e-4
    if events < max(3, len(fit.params) + 1):
        with pytest.raises(gofreg.DataError, match="cells are more than"):
            fit.test(pvalue="asymptotic")
    else:
        assert_adds_up(fit.test(pvalue="asymptotic"))
