"""Predictions at an infinite time, and among those who outlast a time of their own."""

import numpy as np
import pandas as pd
import pytest
from scipy import special, stats
from support import load

import gofreg

ENDS = ["estimate", "lower", "upper"]


@pytest.fixture(scope="module")
def cure():
    return gofreg.fit("Surv(years, status) ~ cure(weibull()) + rx", load("colon"))


def test_survival_at_infinity_is_each_groups_cure_fraction(cure):
    base, *effects = special.logit(cure.params["cured"]), *cure.params.iloc[3:]
    exact = special.expit(base + np.array([0, *effects]))
    arms = {"rx": ["Lev", "Lev+5FU", "Obs"]}
    found = cure.predict("survival", np.inf, arms)
    assert found["estimate"].tolist() == pytest.approx(exact)
    late = cure.predict("survival", 1e4, arms)
    assert found[ENDS].to_numpy() == pytest.approx(late[ENDS].to_numpy())
    gains = cure.contrast("survival", [np.inf, 1e4], by="rx")
    assert gains["estimate"].tolist() == pytest.approx((exact[1:] - exact[0]).repeat(2))
    assert gains[ENDS][::2].to_numpy() == pytest.approx(gains[ENDS][1::2].to_numpy())
    alive = cure.predict("survival", 5, arms)["estimate"].to_numpy()
    later = cure.predict("survival", np.inf, arms, given=5)["estimate"]
    assert later.tolist() == pytest.approx(exact / alive)


@pytest.mark.parametrize(
    "family", ["weibull()", "loglogistic()", "gamma()", "gengamma()", "normal()", "spline(k=1)"]
)
def test_without_a_plateau_all_fail_in_the_end(family):
    fit = gofreg.fit(f"Surv(time, status) ~ {family}", "veteran")
    assert fit.predict("survival", np.inf)[ENDS].iloc[0].tolist() == [0, 0, 0]
    assert fit.predict("cumulative_hazard", np.inf)["estimate"][0] == np.inf
    found = fit.predict("restricted_mean", [np.inf, 100])[ENDS]
    assert found.iloc[0].tolist() == fit.predict("mean").iloc[0].tolist()
    assert found.iloc[1].tolist() == fit.predict("restricted_mean", 100)[ENDS].iloc[0].tolist()


def test_a_plateau_in_doubt_reaches_down_to_nobody():
    fit = gofreg.fit("Surv(hours, status) ~ gompertz()", "genfan")
    shape, rate = fit.params
    estimate, lower, upper = fit.predict("survival", np.inf)[ENDS].iloc[0]
    assert estimate == pytest.approx(np.exp(rate / shape))
    assert 0 == lower < estimate < upper < 1


def test_a_report_gives_the_share_that_never_fails(cure, tmp_path):
    report = gofreg.compare(
        "Surv(years, status) ~ rx", load("colon"), models=["cure(weibull())"], times=[5, np.inf]
    )
    table = report.predictions.query("quantity == 'survival' and fit == 'joint' and at > 5")
    exact = cure.predict("survival", np.inf, {"rx": ["Lev", "Lev+5FU", "Obs"]})
    assert table["estimate"].tolist() == pytest.approx(exact["estimate"].tolist())
    for suffix in ("md", "json", "xlsx"):
        report.save(tmp_path / f"report.{suffix}")
    assert "share that never fails" in (tmp_path / "report.md").read_text()


def test_each_row_may_outlast_a_time_of_its_own(veteran):
    veteran = veteran.assign(karno=veteran["karno"].mask(veteran.index == 3))
    with pytest.warns(gofreg.GofregWarning):
        fit = gofreg.fit("Surv(time, status) ~ weibull() + karno", veteran)
    shape, scale, effect = fit.params
    rows = veteran.dropna(subset="karno")
    law = stats.weibull_min(shape, scale=scale * np.exp(effect * rows["karno"]))
    exact = np.minimum(law.sf(200) / law.sf(rows["time"]), 1)
    for given in (veteran["time"][::-1], veteran["time"].to_numpy(), rows["time"].tolist()):
        found = fit.predict("survival", 200, given=given)
        assert found.index.equals(rows.index)
        assert found["estimate"].tolist() == pytest.approx(exact)


@pytest.mark.parametrize(
    ("kind", "at", "method"),
    [
        ("survival", [50, 300], "profile"),
        ("hazard", [50, 300], "wald"),
        ("quantile", [0.1, 0.5], "wald"),
        ("restricted_mean", [50, 300, np.inf], "wald"),
    ],
)
@pytest.mark.parametrize("terms", ["", " + karno"])
def test_a_time_for_each_row_gives_what_each_row_gets_alone(kind, at, method, terms, veteran):
    fit = gofreg.fit(f"Surv(time, status) ~ lognormal(){terms}", veteran)
    new, given = pd.DataFrame({"karno": [60, 60, 30, 80]}), [100, 0, 20, np.nan]
    found = fit.predict(kind, at, new if terms else None, given=given, method=method)[ENDS]
    for i in range(3):
        alone = fit.predict(kind, at, new[i : i + 1], given=given[i], method=method)[ENDS]
        assert found.loc[i].to_numpy() == pytest.approx(alone.to_numpy(), rel=1e-5)
    assert found.loc[3].isna().all(axis=None)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda fit: fit.predict("hazard", np.inf), "hazard needs finite times"),
        (lambda fit: fit.predict("survival", [np.nan]), "times must be finite"),
        (lambda fit: fit.predict("survival", 1, given=np.inf), "given must be finite"),
        (lambda fit: fit.predict("survival", 1, given=[1, 2]), "each of the 929 rows, and has 2"),
        (lambda fit: fit.contrast("survival", 5, by="rx", given=[1, 2]), "use predict"),
    ],
)
def test_mistakes_are_named(call, message, cure):
    with pytest.raises(gofreg.FormulaError, match=message):
        call(cure)
