"""Each page speaks to its reader: life data, a trial, many conditions, and a regression."""

import numpy as np
import pytest
from matplotlib.figure import Figure
from support import load

import gofreg
from gofreg.api.outcome import presentation
from gofreg.output.documents.document import Grid

QUICK = {"pvalue": "asymptotic", "search": False}


def page(outcome, folder):
    outcome.save(folder / "page.md")
    return (folder / "page.md").read_text("utf-8").replace("\\", "")


def ratios(fit):
    blocks = presentation(fit).document().parts[0].blocks
    table = next(x.table for x in blocks if isinstance(x, Grid) and "in words" in x.table)
    return dict(zip(table["term"], table["in words"], strict=True))


def test_life_data_lead_with_the_shape_and_the_scale():
    models = ["exponential()", "weibull()"]
    report = gofreg.compare("Surv(hours, status) ~ 1", "genfan", models=models, p=0.1, **QUICK)
    said = " ".join(report.findings)
    assert said.index("weibull() has shape 1.06") < said.index("scale 26,300") < said.index("B10")
    assert "allow a shape of 1" in said


def test_a_regressions_scale_is_that_at_the_condition_of_use():
    formula, at = "Surv(time, status) ~ temp", {"temp": 130}
    report = gofreg.compare(formula, "imotor", models="weibull()", at=at, **QUICK)
    params, said = report.fits["weibull()"].params, " ".join(report.findings)
    scale = params["scale"] * np.exp(130 * params["temp"])
    assert f"at temp = 130, the scale is {float(f'{scale:.3g}'):,.0f} (" in said
    assert "and scale" not in said


@pytest.mark.parametrize(
    ("right", "options"), [("rx", {}), ("1", {"by": "rx"}), ("1", {"times": 1})]
)
def test_a_trials_page_has_no_b_lives(right, options, tmp_path):
    data = load("colon")[:200].assign(time=lambda x: x.iloc[:, 0].clip(upper=1))
    data["event"] = data["time"] < 1
    report = gofreg.compare(
        f"Surv(time, event) ~ {right}", data, models="weibull()", **options, **QUICK
    )
    text = page(report, tmp_path)
    assert not [words for words in ("B10", "B lives", "paper") if words in text]


def test_many_conditions_become_panels_with_the_same_axes():
    data = load("capacitor")
    for rows, count in ((data, 8), (data[data.temperature == 170], 0)):
        terms = "voltage + temperature" if count else "voltage"
        fit = gofreg.fit(f"Surv(time, status) ~ weibull() + {terms}", rows)
        ax = Figure().add_subplot()
        presentation(fit).pictures()[0].draw(ax=ax)
        assert len(ax.child_axes) == count
        assert len({(x.get_xlim(), x.get_ylim()) for x in ax.child_axes}) <= 1
        assert len({x.get_title("left") for x in ax.child_axes}) == count


@pytest.mark.parametrize(
    ("right", "kind", "words"),
    [
        ("spline() + trt", "hazard", "the hazard is"),
        ("weibull() + scale(trt)", "quantile", "the time"),
    ],
)
def test_a_parameter_that_multiplies_the_hazard_or_time_has_a_ratio(veteran, right, kind, words):
    fit = gofreg.fit(f"Surv(time, status) ~ {right}", veteran)
    ratio = fit.contrast(kind, [0.5], by="trt", ratio=True)["estimate"].item()
    assert ratios(fit)["trt"].startswith(f"With trt = 2 rather than 1, {words}")
    assert f" {100 * abs(ratio - 1):.2g}% " in ratios(fit)["trt"]


def test_a_parameter_that_multiplies_neither_has_none(veteran):
    fit = gofreg.fit("Surv(time, status) ~ weibull() + karno + shape(trt)", veteran)
    assert list(ratios(fit)) == ["karno"]


def test_a_counts_ratio_is_that_of_its_means():
    fit = gofreg.fit("y ~ poisson() + g", {"y": [1, 3, 2, 2, 4, 2, 3, 3], "g": list("aaaabbbb")})
    assert ratios(fit)["g[T.b]"].startswith("With g = b rather than a, the mean is 50% higher")


def test_ratios_are_put_into_words_that_match_the_predictions(veteran):
    fit = gofreg.fit("Surv(time, status) ~ weibull() + celltype + log(karno) + trt", veteran)
    new = {"celltype": ["adeno", "large", "adeno"], "karno": [40, 40, 80], "trt": [1, 1, 1]}
    base, large, doubled = fit.predict("quantile", newdata=new)["estimate"]
    words = ratios(fit)
    assert words["celltype[T.large]"].startswith(
        "With celltype = large rather than adeno, the time"
    )
    assert f"{large / base - 1:.0%} longer" in words["celltype[T.large]"]
    assert words["log(karno)"].startswith("For each doubling of karno")
    assert f"{doubled / base:.2f} times as long" in words["log(karno)"]
    assert words["trt"].startswith("With trt = 2 rather than 1")
    assert words["trt"].endswith("but the data allow no change too.")

    fit = gofreg.fit('Surv(time, status) ~ weibull(effect="ph") + karno + age * trt', veteran)
    words, fall = ratios(fit), -100 * np.expm1(fit.params["karno"])
    assert words["karno"] == f"For each rise of 1 in karno, the hazard is {fall:.1f}% lower."
    assert "can't be read alone" in words["age"]
