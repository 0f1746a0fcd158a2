import os
import re
import signal
import subprocess
import sys

import autograd.numpy as anp
import joblib
import numpy as np
import pytest
from scipy import integrate, stats
from studies.designs import Cell
from support import censor, load

import gofreg

WEIBULL = "Surv(time, event) ~ weibull()"
EDF = ["anderson_darling", "cramer_von_mises", "kolmogorov_smirnov"]


@pytest.mark.parametrize(("ours", "theirs"), list(zip(EDF, ["ad", "cvm", "ks"], strict=True)))
def test_complete_samples_give_the_classical_statistics(ours, theirs):
    x = np.random.default_rng(0).gumbel(size=70).round(2)
    result = gofreg.test("x ~ gumbel()", {"x": x}, statistic=ours, seed=0)
    reference = stats.goodness_of_fit(stats.gumbel_r, x, statistic=theirs, n_mc_samples=499)
    assert (result.statistic, result.df) == (pytest.approx(reference.statistic), None)
    assert result.pvalue == pytest.approx(reference.pvalue, abs=0.15)


def test_censored_and_truncated_distances_by_plain_integration():
    data, formula = (
        load("channing").query("exit > entry")[:80],
        "Surv(entry, exit, cens) ~ weibull() + sex",
    )
    data = data.assign(sex=np.arange(80) % 2)
    fit = gofreg.fit(formula, data)
    u = -np.expm1(-fit.residuals())
    cdf, grid = (
        stats.ecdf(stats.CensoredData.right_censored(u, data["cens"] == 0)).cdf,
        np.linspace(1e-9, u.max(), 400_001),
    )
    gap = cdf.evaluate(grid) - grid
    exact = [
        80 * integrate.trapezoid(gap**2 / (grid * (1 - grid)), grid),
        80 * integrate.trapezoid(gap**2, grid),
        np.abs(gap).max(),
    ]
    assert [fit.test(name, n_boot=9).statistic for name in EDF] == pytest.approx(exact, rel=1e-3)


@pytest.mark.parametrize(
    ("formula", "name", "statistic"),
    [
        (WEIBULL, "boag", "nrr"),
        (WEIBULL, "boag", "product_limit"),
        ("Surv(time, event) ~ bare_weibull()", "boag", "dzhaparidze_nikulin"),
        ("Surv(time, status) ~ loglogistic() + karno | trt", "veteran", "nrr"),
        ("Surv(entry, exit, cens) ~ gompertz()", "channing", "smooth"),
        ('Survr(id, tstop, status, timescale="calendar") ~ weibull() + treat', "cgd", "nrr"),
        ("speed ~ normal()", "michelson", "pearson"),
    ],
)
def test_the_bootstrap_agrees_with_the_limit(formula, name, statistic):
    limit, drawn = (
        gofreg.test(formula, load(name), statistic=statistic, pvalue=how, n_boot=499, seed=0)
        for how in ("asymptotic", "bootstrap")
    )
    assert (drawn.statistic, drawn.n_failed, drawn.pvalue_method) == (
        limit.statistic,
        0,
        "bootstrap",
    )
    assert drawn.pvalue == pytest.approx(limit.pvalue, abs=0.02 + 4 * drawn.mc_error)
    assert drawn.pvalue * 500 == pytest.approx(round(drawn.pvalue * 500))


def test_auto_takes_the_bootstrap_where_no_limit_holds(boag):
    x = {"x": np.random.default_rng(0).logistic(size=200)}
    methods = [
        gofreg.test("x ~ logistic()", x, n_boot=19, **options).pvalue_method
        for options in (
            {},
            {"estimator": "moments"},
            {"estimator": "order_wls"},
            {"statistic": "smooth"},
            {"statistic": EDF[0]},
        )
    ]
    assert methods == ["asymptotic"] * 2 + ["bootstrap"] * 3


def test_the_default_seed_is_recorded_and_repeats_the_result(boag):
    first, other = (gofreg.test(WEIBULL, rows, statistic=EDF[2]) for rows in (boag, boag[1:]))
    assert first.seed != other.seed
    assert f"seed {first.seed}" in str(first)
    assert (
        gofreg.test(WEIBULL, boag, statistic=EDF[2], seed=first.seed).to_dict() == first.to_dict()
    )


def test_failed_refits_are_counted_and_reported():
    data = {"time": [1, 2, 3, 4, 5, 5, 5, 5], "event": [1, 0, 1, 0, 0, 0, 0, 0]}
    with pytest.warns(gofreg.GofregWarning, match="of 200 bootstrap refits failed"):
        result = gofreg.test(
            WEIBULL, data, statistic=EDF[0], pvalue="bootstrap", n_boot=200, seed=0
        )
    assert 5 < result.n_failed < 60


def test_one_seed_gives_one_answer_on_any_workers(boag):
    from distributed import Client

    @gofreg.register
    class Local(gofreg.Family):
        name = "rayleigh"
        parameters = {"sigma": gofreg.positive}

        def log_hazard(self, t, sigma):
            return anp.log(t / sigma**2)

    def run(n_jobs):
        return gofreg.test(
            "Surv(sqrt(time), event) ~ rayleigh()",
            boag,
            statistic=EDF[2],
            n_boot=600,
            seed=5,
            n_jobs=n_jobs,
        ).pvalue

    with (
        Client(n_workers=1, threads_per_worker=2, host="127.0.0.1", dashboard_address=None),
        joblib.parallel_config("dask"),
    ):
        on_dask = run(None)
    assert 0.002 < run(1) == run(2) == on_dask


@pytest.mark.skipif(sys.platform == "win32", reason="needs a pseudo-terminal")
@pytest.mark.sampled
@pytest.mark.parametrize("workers", ["1", "2"])
def test_a_terminal_shows_progress_and_ctrl_c_stops_cleanly(workers):
    import pty
    import termios

    screen, terminal = pty.openpty()
    termios.tcsetwinsize(terminal, (24, 100))
    command = [
        sys.executable,
        "-m",
        "gofreg",
        "test",
        WEIBULL,
        "boag",
        "--pvalue=bootstrap",
        "--n-boot=1000000",
        "--n-jobs",
        workers,
    ]
    restore = lambda: signal.signal(signal.SIGINT, signal.default_int_handler)  # noqa: E731
    with subprocess.Popen(
        command, stderr=terminal, start_new_session=True, preexec_fn=restore
    ) as process:
        os.close(terminal)
        shown = b""
        while not re.search(rb"refitting [1-9]", shown):
            shown += os.read(screen, 4096)
        os.killpg(process.pid, signal.SIGINT)
        assert process.wait(60) == 130
    shown += os.read(screen, 65536)
    os.close(screen)
    assert b"Interrupted" in shown
    assert b"Traceback" not in shown


def test_simulation_reproduces_fixed_and_random_censoring():
    rng = np.random.default_rng(0)
    times = rng.weibull(1.5, 20_000)
    fixed = gofreg.fit(WEIBULL, censor(times, np.full(20_000, 0.8))).simulate(seed=1)
    assert set(fixed["time"][fixed["event"] == 0]) == {0.8} == {fixed["time"].max()}
    drawn = gofreg.fit(WEIBULL, censor(times, rng.exponential(2, 20_000))).simulate(seed=1)
    assert gofreg.fit(WEIBULL, drawn).params.tolist() == pytest.approx([1.5, 1], rel=0.04)
    assert gofreg.fit("Surv(time, !event) ~ weibull()", drawn).params.tolist() == pytest.approx(
        [1, 2], rel=0.06
    )


def test_simulation_keeps_the_design():
    channing = load("channing").query("exit > entry").assign(w=lambda d: d.index % 3)
    fit = gofreg.fit("Surv(entry, exit, cens) ~ weibull() + sex", channing, weights="w")
    drawn, kept = (
        fit.simulate(seed=0),
        channing.loc[channing.index.repeat(channing["w"])].reset_index(drop=True),
    )
    assert drawn[["sex", "entry"]].to_numpy().tolist() == kept[["sex", "entry"]].to_numpy().tolist()
    assert (drawn["exit"] > drawn["entry"]).all()
    assert (drawn["exit"] <= kept["exit"])[kept["cens"] == 0].all()
    assert drawn.equals(fit.simulate(seed=0))
    assert gofreg.fit(fit.formula, drawn, weights="w").n == fit.n


def test_simulation_keeps_each_units_follow_up():
    cgd = load("cgd")
    drawn = gofreg.fit(
        'Survr(id, tstop, status, timescale="calendar") ~ weibull() + treat', cgd
    ).simulate(seed=0)
    ours, theirs = (data.groupby("id").last() for data in (drawn, cgd))
    assert ours["tstop"].tolist() == pytest.approx(theirs["tstop"].tolist())
    assert (ours["treat"].tolist(), ours["status"].sum()) == (theirs["treat"].tolist(), 0)


@pytest.mark.parametrize(
    "formula",
    [
        "Surv(time, status == 2) ~ gompertz()",
        "Surv(time / 365, status) ~ weibull() + age",
        "log(time) ~ normal()",
        "cbind(time, age) ~ mvnormal()",
    ],
)
def test_a_simulated_frame_fits_its_formula(formula):
    fit = gofreg.fit(formula, load("lung"))
    drawn = fit.simulate(seed=0)
    assert (
        np.abs(gofreg.fit(drawn.attrs["formula"], drawn).params - fit.params) < 4 * fit.se
    ).all()


def test_a_stated_model_is_censored_as_stated():
    drawn = gofreg.simulate("gamma(shape=2, rate=1)", 40_000, censoring=0.4, follow_up=3, seed=0)
    assert (drawn["event"].mean(), drawn["time"].max()) == pytest.approx((0.6, 3), abs=0.01)
    assert (
        stats.kstest(
            gofreg.simulate("bare_weibull(shape=2, scale=1)", 5000, seed=0)["time"],
            "weibull_min",
            (2,),
        ).pvalue
        > 0.001
    )


@pytest.mark.parametrize(
    ("model", "truth", "n", "options"),
    [
        ("weibull()", "gamma(shape=2, rate=1)", 1000, {"censoring": 0.3, "cells": 6}),
        (
            "exponential()",
            "weibull(shape=1.15, scale=1)",
            400,
            {"follow_up": 1.5, "statistic": "smooth"},
        ),
        ("logistic()", stats.norm(3, 2), 600, {"cells": 8}),
    ],
)
def test_the_two_kinds_of_power_agree(model, truth, n, options):
    formula, simulated = (
        gofreg.power(model, truth, n, method=m, n_sim=1000, seed=0, **options)
        for m in ("asymptotic", "simulation")
    )
    assert 0.15 < formula.power < 0.9
    assert formula.power == pytest.approx(simulated.power, abs=0.06)


def test_a_pure_shift_gives_no_power():
    found = gofreg.power("logistic()", "logistic(location=5, scale=3)", 1000, method="asymptotic")
    assert found.power == pytest.approx(0.05, abs=1e-3)
    with pytest.raises(gofreg.DataError, match="too close"):
        gofreg.sample_size("weibull()", "exponential(rate=1)", cells=5, method="asymptotic")


def test_the_default_power_holds_where_the_formula_overstates_it():
    pair, options = ("lognormal()", "weibull(shape=1.5, scale=1)"), {"cells": 5, "seed": 0}
    rng = np.random.default_rng(0)
    samples = ({"x": rng.weibull(1.5, 60)} for _ in range(400))
    seen = np.mean([gofreg.test("x ~ lognormal()", x, cells=5).pvalue <= 0.05 for x in samples])
    assert gofreg.power(*pair, 60, **options).power == pytest.approx(seen, abs=0.07)
    assert gofreg.power(*pair, 5000, **options).method == "asymptotic"


@pytest.mark.parametrize(
    ("truth", "options", "message"),
    [
        (stats.weibull_min, {}, "frozen scipy distribution"),
        (lambda p: float(p), {}, "takes arrays"),
        (stats.expon(), {"level": 0.95}, "false alarm"),
    ],
)
def test_mistakes_in_a_plan(truth, options, message):
    with pytest.raises(gofreg.FormulaError, match=message):
        gofreg.power("weibull()", truth, 50, **options)


def test_sample_size_is_the_smallest_with_the_power():
    arguments, options = (
        ("weibull()", "lognormal(meanlog=0, sdlog=1)"),
        {"censoring": 0.3, "statistic": "smooth"},
    )
    found = gofreg.sample_size(*arguments, power=0.9, method="asymptotic", **options)
    fewer = gofreg.power(*arguments, found.n - 1, method="asymptotic", **options)
    assert fewer.power < 0.9 <= found.power
    simulated = gofreg.sample_size(
        *arguments, power=0.9, method="simulation", n_sim=300, seed=0, **options
    )
    assert simulated.n == pytest.approx(found.n, rel=0.35)


@pytest.mark.sampled
@pytest.mark.parametrize(
    "cell",
    [
        Cell("weibull()", 50, 0.3, "nrr"),
        Cell("lognormal()", 200, 0.7, "nrr"),
        Cell("normal()", 20, None, "nrr"),
        Cell("loglogistic()", 20, 0, "smooth"),
        Cell("weibull()", 50, 0.3, "anderson_darling"),
        *(
            Cell("weibull()", 200, 0.3, "nrr", scheme)
            for scheme in ("regression", "truncation", "recurrent events", "homogeneity")
        ),
    ],
    ids=str,
)
def test_a_slice_of_the_calibration(cell):
    assert 0.03 <= cell.run(1500)["5%"] <= 0.07
