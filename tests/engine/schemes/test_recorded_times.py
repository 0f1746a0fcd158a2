"""Rounding, declared or not, biases no estimate."""

import json

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from support import DATA, censor, load

import gofreg

WAYS = {"up": np.ceil, "down": np.floor, "nearest": np.round}
PLAIN = "Surv(time, event) ~ weibull()"


def study(way, rows, ends):
    rng = np.random.default_rng(rows)
    data = censor(4 * rng.weibull(1.5, rows), ends(rng, rows))
    return data.assign(time=WAYS[way](data.time))


def errors(fit):
    return np.abs((fit.params - [1.5, 4]) / fit.se).max()


@pytest.mark.parametrize("way", WAYS)
def test_whole_years_are_fitted_as_intervals(way):
    data = study(way, 1000, lambda rng, n: rng.uniform(0, 12, n))
    fit = gofreg.fit(PLAIN, data)
    declared = gofreg.fit(f'Surv(rounded(time, 1, "{way}"), event) ~ weibull()', data)
    assert "fitted as intervals" in " ".join(str(fit).split())
    assert errors(declared) < 3
    for ask in (lambda x: x.conf_int(), lambda x: x.predict("survival", [1, 5])):
        assert np.all(ask(fit).lower <= ask(declared).lower + 1e-3)
        assert np.all(ask(fit).upper >= ask(declared).upper - 1e-3)


def test_models_are_ranked_on_the_intervals():
    data = study("up", 1000, lambda rng, n: np.inf)
    report = gofreg.compare("Surv(time) ~ 1", data, models=["gamma()", "weibull()"])
    assert report.table.model.tolist() == ["weibull()", "gamma()"]


def test_a_unit_of_0_says_that_times_are_exact():
    time = study("up", 1000, lambda rng, n: np.inf).time
    shape, _, scale = stats.weibull_min.fit(time, floc=0)
    fit = gofreg.fit("Surv(rounded(time, 0)) ~ weibull()", {"time": time})
    assert fit.params.tolist() == pytest.approx([shape, scale], rel=1e-4)
    assert not fit.warnings


def test_days_in_a_study_of_years_are_exact():
    days, exact = (
        gofreg.fit(f"Surv({time}, status) ~ weibull() + age", load("lung"))
        for time in ("time", "rounded(time, 0)")
    )
    assert days.params.equals(exact.params)


@pytest.mark.parametrize("way", WAYS)
@pytest.mark.parametrize(
    "ends", [lambda rng, n: rng.uniform(0, 5, n), lambda rng, n: 5.3], ids=["spread", "partway"]
)
def test_rounded_censoring_biases_nothing(way, ends):
    fit = gofreg.fit(
        f'Surv(rounded(time, 1, "{way}"), event) ~ weibull()', study(way, 50_000, ends)
    )
    assert errors(fit) < 3


def test_an_exact_end_keeps_the_last_units_events():
    data = study("up", 50_000, lambda rng, n: 5.3)
    formula = 'Surv(rounded(time, 1, "up"), event) ~ weibull()'
    lost = data.event[data.time == 6].sum()
    assert f"{lost:,} events count only as having" in gofreg.fit(formula, data).warnings[0]
    fit = gofreg.fit(formula, data.assign(time=data.time.where(data.event == 1, 5.3)))
    assert (fit.events, fit.warnings) == (data.event.sum(), [])
    assert errors(fit) < 3


@pytest.mark.parametrize("time", ["time", 'rounded(time, 1, "up")'])
def test_several_causes(time):
    rng = np.random.default_rng(0)
    lives = np.array([np.full(4000, 10), 8 * rng.weibull(1.4, 4000), rng.exponential(6, 4000)])
    data = pd.DataFrame({"time": np.ceil(lives.min(axis=0)), "cause": lives.argmin(axis=0)})
    fit = gofreg.fit(f'Surv({time}, cause, type="mstate") ~ weibull()', data)
    shares = [np.mean((data.time == 1) & (data.cause == cause)) for cause in (1, 2)]
    assert fit.predict("incidence", [1]).estimate.tolist() == pytest.approx(shares, abs=0.01)


@pytest.mark.parametrize(
    ("right", "options", "cause"),
    [(" + frailty(unit)", {}, "frailty"), ("", {"estimator": "max_spacing"}, "max_spacing")],
)
def test_what_cannot_allow_for_rounding_is_refused(right, options, cause):
    data = study("up", 1000, lambda rng, n: np.inf).assign(unit=np.arange(1000) // 4)
    with pytest.raises(gofreg.DataError, match=rf"seem rounded.*{cause}.*rounded\(time, 0\)"):
        gofreg.fit(f"time ~ weibull(){right}", data, **options)


@pytest.mark.parametrize("model", ["exponential()", "weibull()", "lognormal()", "gengamma()"])
@pytest.mark.parametrize("name", ["mgus2", "myeloid"])
def test_a_model_that_misfits_does_not_choose_the_direction(name, model):
    data = load(f"field/{name}")
    data["years"] = np.ceil(data.futime / (12 if name == "mgus2" else 365.25))
    times = "years", 'rounded(years, 1, "up")'
    found, declared = (gofreg.fit(f"Surv({time}, death) ~ {model}", data) for time in times)
    assert found.loglik == pytest.approx(declared.loglik, abs=0.01)


def test_deaths_in_the_year_of_entry_are_kept():
    rng = np.random.default_rng(0)
    entry, life = rng.integers(0, 5, 6000), 4 * rng.weibull(1.5, 6000)
    data = pd.DataFrame({"entry": entry, "time": np.floor(life)})[life > entry]
    fit = gofreg.fit("Surv(entry, time, 1) ~ weibull()", data)
    assert fit.events == len(data)
    assert errors(fit) < 3


@pytest.mark.parametrize("name", ["tongue", "mgus2"])
def test_a_poor_model_that_rounding_moves_leaves_the_others_exact(name):
    about = json.loads((DATA / "field" / "studies.json").read_text())[name]
    formula, models = f"{about['response']} ~ {about['terms']}", ["weibull()", "gbs()"]
    options = {"models": models, "pvalue": "asymptotic", "search": False}
    fits = gofreg.compare(formula, load(f"field/{name}"), **options).fits
    assert "fitted as intervals" in fits["gbs()"].warnings[0]
    assert fits["weibull()"].loglik == pytest.approx(about["weibull_loglik"])


def test_a_report_takes_the_direction_that_the_fit_alone_takes():
    """The data of a family that can shift say next to nothing of the direction."""
    for rng in map(np.random.default_rng, range(12)):
        x = rng.normal(size=150)
        data = {"t": 4 * np.ceil(rng.normal(40 + x, 5) / 4), "x": x}
        alone = gofreg.fit("Surv(t) ~ normal() + x + tvc(x, df=2)", data)
        report = gofreg.compare(
            "Surv(t) ~ x + tvc(x, df=2)", data, models="normal()", pvalue="asymptotic"
        )
        np.testing.assert_allclose(report.fits["normal()"].params, alone.params)
