import numpy as np
import pytest
from matplotlib.figure import Figure
from scipy import stats
from support import censor, load

import gofreg
from gofreg.output.plots import figures
from gofreg.output.plots.smoothing import smoothed_hazard


def drawn(outcome, kind, **options):
    return outcome.plot(kind, Figure().add_subplot(), **options)


def curves(ax, label):
    return [line.get_data() for line in ax.lines if line.get_label() == label]


def test_each_stress_level_has_its_own_straight_line_and_points():
    motors = load("imotor")
    fit = gofreg.fit("Surv(time, status) ~ weibull() + I(11605 / (temp + 273.15))", motors)
    ax, (shape, scale, energy) = drawn(fit, "probability"), fit.params
    for temp, (t, percent) in zip([150, 170, 190, 220], curves(ax, "weibull()"), strict=True):
        law = stats.weibull_min(shape, scale=scale * np.exp(energy * 11605 / (temp + 273.15)))
        shown = (percent > 0.1) & (percent < 99)
        assert percent[shown] == pytest.approx(100 * law.cdf(t[shown]))
        x, y = ax.transData.transform(np.column_stack([t, percent])[shown]).T
        assert np.corrcoef(x, y)[0, 1] == pytest.approx(1, abs=1e-10)
    points = [line for line in ax.lines if line.get_marker() == "o"]
    assert len({line.get_color() for line in points}) == 4
    assert points[1].get_ydata() == pytest.approx(np.arange(5, 70, 10))  # seven of ten failed


def test_plotting_positions_allow_for_suspensions():
    fit = gofreg.fit("Surv(t, d) ~ lognormal()", {"t": [1, 2, 3, 4, 5], "d": [1, 0, 1, 1, 0]})
    ax = drawn(fit, "probability")
    survival = np.array([1, 4 / 5, 8 / 15, 4 / 15])
    assert ax.lines[0].get_ydata() == pytest.approx(100 - 50 * (survival[1:] + survival[:-1]))
    assert "lognormal paper" in ax.get_ylabel()


def test_a_true_regression_stays_by_its_curves_though_censoring_follows_the_covariate():
    rng = np.random.default_rng(0)
    x = rng.uniform(-1, 1, 8000)
    data = censor(np.exp(x) * rng.weibull(2, 8000), np.exp(x) * rng.uniform(0, 4, 8000)).assign(x=x)
    ax = drawn(gofreg.fit("Surv(time, event) ~ weibull() + x", data), "survival")
    steps = [line.get_data() for line in ax.lines if line.get_drawstyle() == "steps-post"]
    assert len(steps) == 4
    for (t, seen), fitted in zip(steps, curves(ax, "weibull()"), strict=True):
        assert np.interp(t, *fitted) == pytest.approx(seen, abs=0.04)


def test_the_smoothed_hazard_follows_the_truth_within_its_band():
    rng, law = np.random.default_rng(0), stats.lognorm(0.8)
    t, found = np.array([0.5, 1, 2, 3]), []
    for _ in range(60):
        data = censor(law.rvs(500, random_state=rng), rng.uniform(1, 6, 500))
        table = gofreg.kaplan_meier("Surv(time, event) ~ 1", data)
        x, *ends = smoothed_hazard(table.assign(start=table["time"]), 0.0)
        found.append([np.interp(t, x, end) for end in ends])
    (rate, lower, upper), truth = np.swapaxes(found, 0, 1), law.pdf(t) / law.sf(t)
    assert rate.mean(axis=0) == pytest.approx(truth, rel=0.1)
    assert np.mean((lower < truth) & (truth < upper)) > 0.85


def test_hazards_and_their_ratio_run_to_the_horizon_with_no_peak_cut_off():
    options = {"models": "lognormal()", "statistics": "nrr", "pvalue": "asymptotic", "horizon": 40}
    report = gofreg.compare("Surv(years, status) ~ rx", "colon", reference="Obs", **options)
    ax = drawn(report, "hazard")
    lines = curves(ax, "Joint fit") + curves(ax, "Separate fits")
    assert [t[-1] for t, _ in lines] == [40] * 6
    assert max(np.nanmax(y) for _, y in lines) < ax.get_ylim()[1]
    t, ratio = curves(drawn(report, "hazard_ratio"), "Joint fit")[-1]
    exact = report.fits["lognormal()"].contrast("hazard", t, by="rx", reference="Obs", ratio=True)
    assert ratio == pytest.approx(exact["estimate"][exact["rx"] == "Lev+5FU"].to_numpy())


def test_turnbulls_curve_shows_where_it_is_undetermined():
    parts = load("cracks")
    fit = gofreg.fit('Surv(lower, upper, type="interval2") ~ weibull()', parts, weights="count")
    boxes = [
        (bar.get_x(), bar.get_width(), bar.get_height()) for bar in drawn(fit, "survival").patches
    ]
    exact = np.column_stack([parts["lower"], parts["upper"] - parts["lower"], parts["count"] / 167])
    assert np.array(boxes) == pytest.approx(exact[:-1], rel=1e-5)


def test_fitted_curves_are_conditioned_as_a_truncated_sample_is():
    rng = np.random.default_rng(0)
    t, limit = rng.weibull(2, 4000), rng.uniform(0.6, 1.2, 4000)
    fit = gofreg.fit("Surv(t, rtrunc=b) ~ weibull()", {"t": t[t < limit], "b": limit[t < limit]})
    ((x, y),) = curves(drawn(fit, "survival"), "weibull()")
    law = stats.weibull_min(fit.params["shape"], scale=fit.params["scale"])
    assert y == pytest.approx(1 - law.cdf(x) / law.cdf(limit[t < limit].max()), abs=1e-9)
    for kind in ("pp", "qq"):
        ((x, y),) = curves(drawn(fit, kind), "weibull()")
        assert x == pytest.approx(y, abs=0.05)


def test_net_survival_is_drawn_without_a_curve_of_the_data(boag, tmp_path):
    fit = gofreg.fit("Surv(time, event, bhazard=b) ~ weibull()", boag.assign(b=0.001))
    assert len(drawn(fit, "survival").lines) == 1
    with pytest.raises(gofreg.DataError, match="bhazard"):
        drawn(fit, "pp")
    fit.save(tmp_path / "fit.html")
    assert (tmp_path / "fit.html").read_text().count("<img") == 2


@pytest.mark.parametrize("kind", figures.KINDS)
def test_no_label_collides_or_leaves_the_figure(kind, veteran):
    formulas = {
        "rootogram": "age ~ poisson()",
        "residuals": "age ~ normal() + karno",
        "calibration": "age ~ poisson() + karno",
        "mean_cumulative": "Survr(karno, time, time > 0) ~ weibull()",
    }
    fit = gofreg.fit(formulas.get(kind, "Surv(time, status) ~ weibull() + celltype"), veteran)
    figure = Figure(figsize=(7, 5), layout="constrained")
    ax = fit.plot(kind, figure.add_subplot(), horizon=1500)
    figure.draw_without_rendering()
    ticks = [
        tick.label1
        for axis in (ax.xaxis, ax.yaxis)
        for tick in axis.get_major_ticks()
        if min(axis.get_view_interval()) <= tick.get_loc() <= max(axis.get_view_interval())
    ]
    parts = [*ticks, *ax.texts, ax.xaxis.label, ax.yaxis.label, ax.get_legend()]
    boxes = [part.get_window_extent() for part in parts]
    assert all(box.count_overlaps(boxes) == 1 for box in boxes)
    assert all(figure.bbox.contains(*corner) for box in boxes for corner in box.corners())
