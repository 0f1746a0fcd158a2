import json
import os
import re
import shutil
import subprocess

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from scipy import stats
from support import censor, load

import gofreg

ONE = "Surv(time, event) ~ 1"
NASTY = ["<script>alert(1)</script>", r"=$\frac{$ 5%_&|#"]


@pytest.fixture(scope="module")
def report():
    return gofreg.compare(ONE, "boag", seed=0, n_boot=99)


@pytest.fixture(scope="module")
def nasty():
    data = (
        load("boag")
        .rename(columns={"time": "$t^$ <b>"})
        .assign(**{"<i>g</i>": np.resize(NASTY, 121)})
    )
    return gofreg.compare(
        "Surv(`$t^$ <b>`, event) ~ 1",
        data,
        by="<i>g</i>",
        models=["weibull()", "gamma"],
        statistics="nrr",
    )


def test_the_table_matches_single_tests_and_closed_forms(report, boag):
    table, alone = (
        report.table.set_index("model"),
        gofreg.test("Surv(time, event) ~ weibull()", boag),
    )
    row = table.loc["weibull()"]
    assert (row["aic"], row["bic"], row["nrr_pvalue"], row["nrr_df"]) == (
        alone.fit.aic,
        alone.fit.bic,
        alone.pvalue,
        alone.df,
    )
    assert (len(table), table["akaike_weight"].sum(), table["delta_aic"].iloc[0]) == pytest.approx(
        (10, 1, 0)
    )
    assert table["aic"].is_monotonic_increasing
    rate = report.fits["exponential()"].params["rate"]
    assert table.loc["exponential()", ["median", "restricted_mean"]].tolist() == pytest.approx(
        [np.log(2) / rate, -np.expm1(-154 * rate) / rate]
    )
    assert report.results["weibull()"]["smooth"].df == 2


def test_a_bootstrap_is_named_with_its_seed_and_its_floor_is_only_a_limit(boag):
    options = {"statistics": "nrr", "pvalue": "bootstrap", "n_boot": 99, "seed": 0}
    found = gofreg.compare(ONE, boag, models="normal()", **options)
    assert found.table[["pvalue", "nrr_method"]].iloc[0].tolist() == [0.01, "bootstrap"]
    assert "(p < 0.010)" in found.findings[0]
    assert "99 replicates, with seed 0" in str(found)
    assert "*" not in str(found)


def test_findings(report, boag):
    assert report.findings[0].startswith('gbs(kernel="t5") ranks first by AIC, and the data don')
    assert re.search(r"weibull\(\) is rejected [^:]*: for time ", " ".join(report.findings))
    assert len(str(report).split("\n\n")) < 10
    poor = gofreg.compare(ONE, boag, models=["gbs()", "normal()"], statistics="nrr", search=False)
    assert re.search(
        "even this best model doesn't fit.*fits these data; try models=", poor.findings[0]
    )


def test_the_verdict_follows_one_pvalue_that_sees_a_wrong_covariate():
    rng = np.random.default_rng(0)
    x = rng.normal(size=300)
    data = censor(np.exp(0.4 * x**2) * rng.weibull(1.5, 300), 5).assign(dose=x)
    found = gofreg.compare("Surv(time, event) ~ dose", data, models="weibull()", seed=0)
    assert (found.table["pvalue"][0] < 0.01, found.table["verdict"][0]) == (True, "rejected")
    assert re.search("dose.*diagnose", found.findings[1])
    assert found.fits["weibull()"].diagnose().table["check"][0] == "nonlinear"


def test_a_set_of_models_mixes_with_single_ones(boag):
    found = gofreg.compare(ONE, boag, models=["standard", "gbs()"], pvalue="asymptotic")
    assert {"weibull()", "gengamma()", "gbs()"} < set(found.fits)


def test_models_share_their_rows_and_a_failure_keeps_its_own():
    models = ["weibull()", "weibull() + shape(wt.loss)", "weibul()", "mvnormal()"]
    found = gofreg.compare(
        "Surv(time, status) ~ age", load("lung"), models=models, by="sex", statistics="nrr"
    )
    assert {key: fit.n for key, fit in found.fits.items()} == {
        (sex, m): n for sex, n in ((1, 128), (2, 86)) for m in models[:2]
    }
    assert found.table["verdict"].tolist().count("failed") == 4
    assert "did you mean 'weibull'" in found.table["error"][2]
    assert "dropped 14 rows" in found.warnings[0]


def test_the_median_with_covariates_is_that_of_the_average_curve(veteran):
    found = gofreg.compare(
        "Surv(time, status) ~ karno", veteran, models="lognormal()", statistics="nrr", horizon=200
    )
    fit, row = found.fits["lognormal()"], found.table.iloc[0]
    assert fit.predict("survival", row["median"])["estimate"].mean() == pytest.approx(0.5)
    assert fit.predict("restricted_mean", 200)["estimate"].mean() == pytest.approx(
        row["restricted_mean"]
    )


@pytest.mark.parametrize(
    ("formula", "name", "model"),
    [
        ("speed ~ 1", "michelson", "normal()"),
        ('Survr(id, tstop, status, timescale="calendar") ~ treat', "cgd", "weibull()"),
        ("Surv(entry, exit, cens) ~ 1 | sex", "channing", "gompertz()"),
        ("cbind(length, width) ~ 1", "setosa", "mvnormal()"),
    ],
)
def test_every_kind_of_data_gets_suitable_models_and_a_page(formula, name, model, tmp_path):
    found = gofreg.compare(formula, load(name), statistics="nrr", pvalue="asymptotic")
    found.save(tmp_path / "page.html")
    assert model in found.fits
    assert not found.table["error"].any()
    assert "data:image/svg+xml" in (tmp_path / "page.html").read_text()


@pytest.mark.parametrize(
    ("formula", "options", "message"),
    [
        ("Surv(time, event) ~ weibull()", {}, "names no family"),
        ("Surv(time - 1, event) ~ 1", {}, "negative"),
        (ONE, {"by": "arm"}, "unknown column"),
        (ONE, {"statistics": ["nr"]}, "did you mean"),
        (ONE, {"models": []}, "models"),
        (ONE, {"cells": "equal"}, "unknown cell rule"),
        (ONE, {"horizon": -1}, "horizon"),
    ],
)
def test_mistakes_that_concern_every_model_are_errors(formula, options, message, boag):
    with pytest.raises(gofreg.GofregError, match=message):
        gofreg.compare(formula, boag, **options)


def test_json_and_csv_hold_the_table(report, tmp_path):
    report.save(tmp_path / "r.json")
    report.save(tmp_path / "r.CSV")
    found = json.loads((tmp_path / "r.json").read_text(), parse_constant=pytest.fail)
    assert (found["format_version"], found["options"]["seed"], found["versions"]["gofreg"]) == (
        1,
        0,
        gofreg.__version__,
    )
    assert [row["aic"] for row in found["table"]] == pytest.approx(
        pd.read_csv(tmp_path / "r.CSV")["aic"].tolist()
    )


def test_users_text_stays_text(nasty, tmp_path):
    texts = {}
    for suffix in ("html", "md", "tex", "csv"):
        nasty.save(tmp_path / f"r.{suffix}")
        texts[suffix] = (tmp_path / f"r.{suffix}").read_text()
    for text in (texts["html"], texts["md"], nasty._repr_html_()):
        assert "&lt;script&gt;" in text
        assert not re.search("<script|<i>", text)
    assert r"=\$\\frac{\$ 5%\_&amp;\|\#" in texts["md"]
    assert r"=\$\textbackslash{}frac\{\$ 5\%\_\&\textbar{}\#" in texts["tex"]
    assert "\n'=$" in texts["csv"]


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdfLaTeX")
def test_wide_tables_and_symbols_compile_within_the_margins(boag, tmp_path):
    data = boag.assign(dose=np.resize(["≥5 μg", "Zürich ω 5%_&#"], len(boag)))
    tests = ["nrr", "anderson_darling", "cramer_von_mises", "kolmogorov_smirnov"]
    report = gofreg.compare(
        ONE, data, models="weibull", by="dose", statistics=tests, n_boot=19, seed=0
    )
    report.save(tmp_path / "r.tex")
    command = ["pdflatex", "-interaction=nonstopmode", "-draftmode", "r.tex"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, check=True)
    assert b"Overfull" not in done.stdout


def test_a_failed_write_leaves_the_old_file_whole(report, tmp_path, monkeypatch):
    def full(descriptor):
        raise OSError(28, "No space left on device")

    path = tmp_path / "r.md"
    path.write_text("old")
    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(gofreg.GofregError, match="No space"):
        report.save(path)
    with pytest.raises(gofreg.GofregError, match=r"\.html"):
        report.save(tmp_path / "r.pdf")
    assert (list(tmp_path.iterdir()), path.read_text()) == ([path], "old")


@pytest.mark.parametrize(
    "kind", ["survival", "hazard", "log_cumulative_hazard", "pp", "qq", "cox_snell"]
)
def test_ten_models_look_different_on_the_axes_given(report, kind):
    ax = Figure().add_subplot()
    assert report.plot(kind, ax) is ax
    lines = [line for line in ax.lines if line.get_label() in report.fits]
    assert len({(line.get_color(), str(line._unscaled_dash_pattern)) for line in lines}) == 10


def test_a_model_keeps_its_style_in_groups_that_rank_it_differently():
    rng = np.random.default_rng(0)
    times = np.concatenate([rng.weibull(2, 200), rng.lognormal(size=200)])
    data = {"time": times, "event": np.ones(400), "g": np.repeat(["a", "b"], 200)}
    report = gofreg.compare(
        ONE, data, models=["weibull()", "lognormal()"], by="g", statistics=["nrr"]
    )
    assert list(report.table["model"][::2]) == ["weibull()", "lognormal()"]
    first, second = (
        {line.get_label(): line.get_color() for line in ax.lines if "()" in line.get_label()}
        for ax in (report.plot(ax=Figure().add_subplot(), group=group) for group in "ab")
    )
    assert first == second
    assert len(set(first.values())) == 2


def test_the_survival_plot_shows_the_fit_the_horizon_and_the_numbers_at_risk(report, boag):
    fit = report.fits["weibull()"]
    ax = fit.plot(horizon=300)
    t, survival = next(line for line in ax.lines if line.get_label() == "weibull()").get_data()
    assert (t[-1], *survival) == pytest.approx(
        (300, *stats.weibull_min.sf(t, fit.params["shape"], scale=fit.params["scale"]))
    )
    counts = {text.xy[0]: int(text.get_text()) for text in ax.texts if text.get_text().isdigit()}
    assert len(counts) > 3
    assert counts == {t: (boag["time"] >= t).sum() for t in counts}


def test_cell_and_component_plots():
    result = gofreg.test("speed ~ normal() | experiment", "michelson", cells=4)
    assert [bar.get_height() for bar in result.plot().patches] == result.cells["observed"].tolist()
    assert [
        bar.get_height() for bar in result.plot("components").patches
    ] == result.components.tolist()


def test_plots_of_many_rows_draw_few_points():
    rng = np.random.default_rng(0)
    data = censor(rng.weibull(2, 200_000), rng.exponential(3, 200_000)).assign(
        x=rng.normal(size=200_000)
    )
    fit = gofreg.fit("Surv(time, event) ~ weibull() + x", data)
    for kind in ("survival", "hazard", "log_cumulative_hazard", "pp", "qq"):
        assert (
            max(len(line.get_xdata()) for line in fit.plot(kind, Figure().add_subplot()).lines)
            < 600
        )
