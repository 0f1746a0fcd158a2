"""With average=True, some rows get the prediction of their mean curve."""

import numpy as np
import pytest
from support import load

import gofreg

TIMES = [30, 200]


@pytest.fixture(scope="module")
def fit():
    return gofreg.fit("Surv(time, status) ~ lognormal() + karno + trt", "veteran")


@pytest.mark.parametrize("given", [None, 20])
def test_each_draw_is_the_mean_of_the_rows_own(fit, given):
    rows, drawing = load("veteran").assign(trt=2), {"draws": 5, "seed": 3}

    def each(kind, at):
        return (
            fit.predict(kind, at, rows, **drawing)["estimate"].to_numpy().reshape(len(rows), 5, -1)
        )

    def mean(kind, at):
        found = fit.predict(kind, at, rows, average=True, given=given, **drawing)
        return found["estimate"].to_numpy().reshape(5, -1)

    alive, start = each("survival", TIMES), each("survival", [given or 0]).mean(axis=0)
    assert mean("survival", TIMES) == pytest.approx(alive.mean(axis=0) / start)
    hazard = np.average(each("hazard", TIMES), 0, alive)
    assert mean("hazard", TIMES) == pytest.approx(hazard)
    medians = mean("quantile", [0.5])[:, 0]
    assert np.diag(mean("survival", medians)) == pytest.approx(0.5)


def test_its_bounds_and_a_model_averages_agree_with_a_contrast(fit):
    arms = [load("veteran").assign(trt=trt) for trt in (1, 2)]
    report = gofreg.compare(
        "Surv(time, status) ~ karno + trt",
        "veteran",
        pvalue="asymptotic",
        statistics="nrr",
        models=["loglogistic()", "gengamma()"],
    )
    for model in (fit, report.average):
        one, other = (model.predict("restricted_mean", [365], x, average=True) for x in arms)
        gain = model.contrast("restricted_mean", [365], by="trt")["estimate"].item()
        assert (other["estimate"] - one["estimate"]).item() == pytest.approx(gain)
    draws = fit.predict("survival", [100], average=True, draws=2000)["estimate"]
    bounds = fit.predict("survival", [100], average=True).iloc[0][["lower", "upper"]]
    assert draws.quantile([0.025, 0.975]).tolist() == pytest.approx(bounds.tolist(), abs=0.01)


def test_a_row_with_a_gap_is_refused(fit):
    with pytest.raises(gofreg.DataError, match="every covariate"):
        fit.predict("mean", newdata={"karno": [60, None], "trt": [1, 1]}, average=True)
