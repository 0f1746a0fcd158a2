"""What 0.3.0 saved opens whole, though its formula or its data would now be refused."""

import os
import pickle
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from support import DATA

import gofreg

pytestmark = [
    pytest.mark.parametrize("release", ["0.3.0"], indirect=True),
    pytest.mark.filterwarnings("ignore::gofreg.GofregWarning"),
]

SAVE = """
import pickle, sys, warnings
import gofreg
warnings.simplefilter("ignore")
data, calls = pickle.load(sys.stdin.buffer)
saved = []
for name, formula, options in calls:
    x = getattr(gofreg, name)(formula, data, **options)
    said = name == "fit" and (x.params, x.predict(times=[200]), x.predict("survival", [200], data))
    saved.append((pickle.dumps(x), said))
sys.stdout.buffer.write(pickle.dumps(saved))
"""
MODEL = "Surv(time, status) ~ weibull() + "
CLIPPED = "I((age).clip(50, 70))"
TERMS = [
    f"{CLIPPED} * sex",
    f"tvc({CLIPPED})",
    "ns((wt.loss).abs(), 3) + shape(I((sex).eq(1)))",
    'I(age > age[1]) + I(ph.karno > "70") + I(wt.loss > quantile(wt.loss))',
    'I(ifelse(sex == 1, "a", "z") < "m") + as.numeric(grade)',
    "pmax(age, min(age, 0) + 20) + factor(ph.karno > 70, contr.sum)",
    "np.real(age) + I(wt.loss - np.mean(wt.loss[0:10]))",
    "I((arm).str.len()) + I(age %% 2 %in% c(1)) + I(age %in% 50:60 & !(sex == 1))",
    "cut(age, (age).quantile([0, 0.5, 1]), include.lowest=TRUE)",
    'round(age, decimals=-1) + offset((sex).astype("float") / 10) + cluster((ph.karno).abs())',
    "2:age",
]


@pytest.fixture(scope="module")
def data():
    data = pd.read_csv(DATA / "lung.csv").dropna(subset=["wt.loss", "ph.karno"])
    repeated = {
        "arm": ["a", "A", "placebo"],
        "grade": [10, 20, 50],
        "count": [1, 2, 7, 1],
        "why": ["wear", "crack"],
        "end": ["wear", "lost to follow-up", "censored"],
    }
    data = data.assign(**{name: np.resize(x, len(data)) for name, x in repeated.items()})
    data["dose"] = np.random.default_rng(1).normal(size=len(data))
    data["w"] = np.random.default_rng(0).integers(800, 3000, len(data))
    return data.assign(
        grade=pd.Categorical(data["grade"]), CNSR=data["status"] - data["status"].min()
    )


def saved_by(release, data, calls):
    """Yield each outcome as it opens, and what a fit said then."""
    old = os.environ | {"PYTHONPATH": str(release)}
    command, given = [sys.executable, "-c", SAVE], pickle.dumps((data, calls))
    done = subprocess.run(command, input=given, env=old, cwd=release, capture_output=True)
    assert not done.returncode, done.stderr.decode()
    for outcome, said in pickle.loads(done.stdout):
        yield pickle.loads(pickle.dumps(pickle.loads(outcome))), said


def assert_whole(fit, said, data):
    params, typical, by_row = said
    pd.testing.assert_series_equal(fit.params, params)
    assert str(fit)
    assert len(fit.summary())
    assert "fit it again" not in " ".join(fit.warnings)
    np.testing.assert_allclose(fit.predict(times=[200])["estimate"], typical["estimate"])
    few = fit.predict("survival", [200], data.tail(3))
    np.testing.assert_allclose(few["estimate"], by_row["estimate"][by_row.index.isin(few.index)])


def test_expressions_that_are_now_refused_or_read_otherwise(release, data):
    calls = [("fit", MODEL + terms, {}) for terms in TERMS]
    calls += [
        ("fit", MODEL + "I(age - (age).mean()) + I(sex * age[3])", {"weights": "count"}),
        ("fit", "Surv((time).clip(0, 800), (CNSR).eq(1)) ~ weibull() + age", {}),
    ]
    for fit, said in saved_by(release, data, calls):
        assert_whole(fit, said, data)
        assert len(fit.anova())
        assert str(fit.diagnose())


def test_every_kind_of_outcome(release, data):
    terms = f"{CLIPPED} + sex"
    calls = [
        ("test", MODEL + terms, {"seed": 1}),
        ("diagnose", MODEL + terms, {"seed": 1}),
        ("search", MODEL + terms, {"seed": 1, "max_steps": 1}),
        ("compare", f"Surv(time, status) ~ {CLIPPED}", {"models": ["weibull"], "by": "sex"}),
    ]
    result, diagnosis, search, report = (x for x, _ in saved_by(release, data, calls))
    assert all(map(str, (result, diagnosis, search, report)))
    assert result.fit.test(seed=1).statistic == pytest.approx(result.statistic)
    for fit in (result.fit, diagnosis.fit, search.fit, *report.fits.values()):
        assert "I(age.clip(50, 70))" in fit.params
        assert "fit it again" not in " ".join(fit.warnings)


def test_only_the_saved_words_pass_the_allow_list(release, data):
    ((fit, _),) = saved_by(release, data, [("fit", MODEL + CLIPPED, {})])
    assert fit.update(data=data).loglik == pytest.approx(fit.loglik)
    wider = pickle.loads(pickle.dumps(fit.update(". ~ . + sex", data)))
    assert wider.update(". ~ . - sex").loglik == pytest.approx(fit.loglik)
    for term in ("I((age).abs())", f"I({CLIPPED}.abs())"):
        for each in (fit, wider):
            with pytest.raises(gofreg.FormulaError, match="can't use"):
                each.update(f". ~ . + {term}")
    with pytest.raises(gofreg.FormulaError, match=r"can't use \.clip"):
        gofreg.fit(fit.formula, data)


def test_data_that_are_now_refused_as_ambiguous(release, data):
    calls = [
        ("fit", "Surv(time, CNSR) ~ weibull() + age", {}),
        ("fit", MODEL + "arm", {}),
        ("fit", MODEL + "dose", {"weights": "w"}),
        ("fit", 'Surv(time, why, type="mstate") ~ weibull() + age', {}),
        ("fit", 'Surv(time, end, type="mstate") ~ weibull() + age', {}),
    ]
    for (_, formula, options), (fit, said) in zip(
        calls, saved_by(release, data, calls), strict=True
    ):
        with pytest.raises(gofreg.DataError):
            gofreg.fit(formula, data, **options)
        assert_whole(fit, said, data)
        tested = fit.test(seed=1)
        for each in tested.causes.values() if isinstance(tested, gofreg.ByCause) else [tested]:
            assert each.cells["observed"].sum() == each.fit.events
        assert str(fit.diagnose())
