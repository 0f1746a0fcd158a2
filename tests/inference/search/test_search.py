"""The search finds planted faults, leaves a true model alone, and says what it couldn't mend."""

import json
import pickle

import autograd.numpy as anp
import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner
from scipy.special import ndtri
from scipy.stats import rankdata

import gofreg
from gofreg.cli import main

START, ROWS = "Surv(t, e) ~ weibull() + x + z", 600


def planted(fault):
    rng = np.random.default_rng(0)
    x, z, w = rng.uniform(0.2, 8, ROWS), rng.integers(0, 2, ROWS), rng.normal(size=ROWS)
    error = np.log(rng.exponential(size=ROWS)) / 1.5
    log_time = {
        "log(x)": error + 0.8 * np.log(x) - 0.2 * x,
        "ns(x": error + 0.08 * (x - 4) ** 2,
        "x:z": error + 0.2 * x * z,
        "tvc(z": error * np.where(z, 0.6, 1.5),
        # Exact quantiles, since a random sample may truly contradict its own family.
        "lognormal()": ndtri((rankdata(rng.normal(size=ROWS)) - 0.5) / ROWS),
        "+ w": error + 0.3 * w,
    }.get(fault, error)
    life = np.exp(log_time + 0.2 * x)
    lost = rng.exponential(4 * np.median(life), ROWS)
    return pd.DataFrame({"t": np.minimum(life, lost), "e": life <= lost, "x": x, "z": z, "w": w})


@pytest.mark.parametrize("term", ["log(x)", "ns(x", "x:z", "tvc(z", "lognormal()", "+ w"])
def test_a_planted_fault_is_mended_with_the_right_term(term):
    data = planted(term)
    found = gofreg.search(START, data, against="w", seed=1)
    assert found.acceptable and term in found.fit.formula
    pasted, start = gofreg.fit(found.fit.formula, data), gofreg.fit(START, data)
    assert pasted.loglik == pytest.approx(found.fit.loglik)
    assert found.steps["delta_aic"].sum() == pytest.approx(pasted.aic - start.aic, abs=1e-3)
    assert "not a valid test" in found.findings[-1]


def test_a_true_model_is_left_alone():
    found = gofreg.search(START, planted(None), seed=1)
    assert found.fit.formula == START and found.steps.empty


def test_a_small_misfit_is_tolerated():
    data = {"t": np.random.default_rng(0).gamma(1.3, size=30_000)}
    found = gofreg.search("Surv(t) ~ weibull()", data, seed=1)
    assert found.steps.empty and found.pvalue < 0.05 and "under the tolerance" in found.findings[0]
    assert "gamma()" in gofreg.search("Surv(t) ~ weibull()", data, tolerance=0.01).fit.formula


def test_heaping_is_named():
    rng = np.random.default_rng(0)
    t = np.ceil(300 * rng.weibull(1.5, 1500))
    t = np.where(rng.random(1500) < 0.6, 90 * np.ceil(t / 90), t)
    found = gofreg.search("Surv(t) ~ 1", {"t": t}, tolerance=0, seed=1)
    assert not found.acceptable and "heaped on round numbers" in " ".join(found.findings)


def test_plugins_take_part_and_one_that_fails_is_survived():
    class Lomax(gofreg.Family):
        name, parameters = "lomax", {"shape": gofreg.positive, "scale": gofreg.positive}

        def hazards(self, t, shape, scale):
            return anp.log(shape / (scale + t)), shape * anp.log1p(t / scale)

    class Broken(Lomax):
        name = "broken"

        def start(self, t, event, weights):
            raise RuntimeError

    gofreg.register(Lomax), gofreg.register(Broken)
    data = {"t": (1 - (np.arange(3000) + 0.5) / 3000) ** (-1 / 2.5) - 1}
    for right in ("1", "weibull()"):
        assert gofreg.search(f"Surv(t) ~ {right}", data, seed=1).fit.model == "lomax()"


def test_a_column_with_gaps_is_added_on_its_own_rows():
    data = planted("+ w")
    data.loc[:29, "w"] = np.nan
    found = gofreg.search(START, data, against="w", seed=1)
    pasted = gofreg.fit(found.fit.formula, data)
    assert (found.fit.dropped, found.fit.loglik) == (30, pytest.approx(pasted.loglik))


def test_a_report_that_rejects_every_model_goes_on(tmp_path):
    data, options = planted("x:z"), {"models": ["weibull()", "lognormal()"], "seed": 1}
    report = gofreg.compare("Surv(t, e) ~ x + z", data, **options)
    assert len(report.table) == 2 and not report._inner.searches
    assert "x:z" in str(report) and "x:z" in report.search.fit.formula
    report.save(tmp_path / "report.html")
    assert "How the answers moved" in (tmp_path / "report.html").read_text("utf-8")
    assert "searched" not in str(
        gofreg.compare("Surv(t, e) ~ x + z", data, search=False, **options)
    )
    again = pickle.loads(pickle.dumps(report.search))
    assert again.to_dict() == report.search.to_dict() and again.plot(1).lines


def test_the_command_line(tmp_path):
    data, paths = planted("x:z"), [str(tmp_path / name) for name in ("odd.csv", "even.csv")]
    data[::2].to_csv(paths[0], index=False), data[1::2].to_csv(paths[1], index=False)
    found = CliRunner().invoke(main, ["search", START, paths[0], "--seed", "1", "--json"])
    formula = json.loads(found.stdout)["fit"]["formula"]
    judged = CliRunner().invoke(main, ["validate", formula, *paths, "--json"])
    assert (
        json.loads(judged.stdout)["loglik"]
        == gofreg.fit(formula, paths[0]).validate(paths[1]).loglik
    )
