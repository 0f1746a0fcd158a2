"""A fit's JSON opens without its rows, and predicts and is validated as the fit is."""

import json
import pickle

import numpy as np
import pandas as pd
import pytest
from support import BareWeibull, load

import gofreg

RIGHT_SIDES = [
    "spline(k=2) + ns(karno, 3) + poly(age, 2)",
    "lognormal() + bs(age, df=4) + scale(karno) * celltype",
    "weibull() + tvc(karno) + strata(trt)",
    "weibull() + cut(age, c(0, 50, 60, 100)) + factor(karno > 50) + ranked",
    "weibull() + offset(log(karno)) + I(age > median(age)) + I(seen - born)",
    "piecewise(k=3) + karno + cluster(centre)",
]
FORMULAS = [
    *(f"Surv(time, status) ~ {right}" for right in RIGHT_SIDES),
    'Surv(time, why, type="mstate") ~ weibull() + celltype + cluster(centre)',
    "status ~ binomial() + karno",
    "truncated(time, lower=1) ~ lognormal() + karno",
]


@pytest.fixture(scope="module")
def rows():
    rows = load("veteran")
    return rows.assign(
        centre=rows.index // 3,
        ranked=pd.Categorical(rows.celltype, sorted(set(rows.celltype))[::-1], ordered=True),
        born=pd.Timestamp("1950-01-01"),
        seen=pd.Timestamp("2020-01-01") + pd.to_timedelta(rows.karno, "D"),
        why=np.where(rows.status == 0, "censored", np.where(rows.age > 60, "old", "young")),
    )


@pytest.mark.parametrize("formula", FORMULAS)
def test_it_predicts_and_validates_as_the_fit_does(formula, rows, tmp_path):
    fit = gofreg.fit(formula, rows)
    fit.save(tmp_path / "model.json")
    again = pickle.loads(pickle.dumps(gofreg.load(tmp_path / "model.json")))
    for kind, at in (("incidence" if "mstate" in formula else "survival", [1, 90]), ("mean", None)):
        pd.testing.assert_frame_equal(
            *(x.predict(kind, at, rows[40:43], method="wald") for x in (again, fit)), rtol=1e-10
        )
    checked = [x.validate(rows[::2], pvalue="asymptotic") for x in (again, fit)]
    assert checked[0].drift_pvalue == pytest.approx(checked[1].drift_pvalue)
    assert (again.aic, again.n, again.formula) == (fit.aic, fit.n, fit.formula)
    again.save(tmp_path / "model.html")


def test_it_holds_no_rows(rows):
    def size(copies):
        many = pd.concat([rows.assign(time=rows.time + i / 7) for i in range(copies)])
        return len(json.dumps(gofreg.fit(FORMULAS[1], many.reset_index()).to_dict()))

    assert size(20) < 1.05 * size(1)


def test_what_needs_the_rows_says_so(rows):
    fit = gofreg.load(gofreg.fit("Surv(time, status) ~ weibull() + trt", rows).to_dict())
    calls = [fit.test, fit.diagnose, fit.search, fit.anova, fit.residuals, fit.simulate, fit.plot]
    for call in [
        *calls,
        fit.update,
        lambda: fit.predict("mean"),
        lambda: fit.contrast("mean", by="trt"),
    ]:
        with pytest.raises(gofreg.DataError, match="needs the fitted rows"):
            call()
    assert fit.update(data=rows).loglik == pytest.approx(fit.loglik)


def test_json_that_is_no_model_is_refused(rows, tmp_path):
    saved = gofreg.fit("Surv(time, status) ~ weibull() + trt", rows).to_dict()
    old = {key: value for key, value in saved.items() if key != "portable"}
    code = saved | {"formula": "Surv(time, status) ~ weibull() + __import__('os').getpid()"}
    for text, message in {
        json.dumps(old): "0.3.0 or earlier",
        json.dumps(saved | {"format_version": 2}): "later release",
        json.dumps(code): "__import__",
        json.dumps(saved)[:-9]: "damaged",
        "[]": "damaged",
    }.items():
        (tmp_path / "model.json").write_text(text)
        with pytest.raises(gofreg.GofregError, match=message):
            gofreg.load(tmp_path / "model.json")


def test_a_plugin_is_needed_again(rows, monkeypatch):
    from gofreg.registry import registry

    before = list(registry().entries)
    monkeypatch.setattr(registry(), "entries", list(before))
    gofreg.register(BareWeibull)
    fit = gofreg.fit("Surv(time, status) ~ bare_weibull()", rows)
    saved = fit.to_dict()
    assert gofreg.load(saved).predict("mean")["estimate"][0] == fit.predict("mean")["estimate"][0]
    registry().entries = [x for x in before if x.name != "bare_weibull"]
    with pytest.raises(gofreg.DataError, match="needs the family 'bare_weibull'"):
        gofreg.load(saved)


def test_a_term_gives_away_no_rows(veteran, tmp_path):
    rows, path = veteran.assign(x=np.random.default_rng(0).random(137)), tmp_path / "fit.json"
    fit = gofreg.fit("Surv(time, status) ~ weibull() + I(x - mean(x[trt == 1]))", rows)
    fit.save(path)
    assert not [x for x in rows["x"] if repr(x)[:12] in path.read_text()]
    ours, theirs = (
        x.predict("mean", newdata=rows[:2])["estimate"] for x in (gofreg.load(path), fit)
    )
    assert ours.tolist() == pytest.approx(theirs)
    gofreg.fit("Surv(time, status) ~ weibull() + np.interp(x, np.sort(x), np.sort(x))", rows).save(
        path
    )
    assert not [x for x in rows["x"] if repr(x)[:12] in path.read_text()]
