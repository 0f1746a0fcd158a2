"""A sentence says which quantity it quotes, and names only what the data can show."""

import re

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner
from matplotlib.figure import Figure
from support import DATA, load

import gofreg
from gofreg.cli import analyses, options

QUICK = {"pvalue": "asymptotic"}
NET = "Surv(time, event, bhazard=b) ~ "
INTERVAL = 'Surv(lower, upper, type="interval2") ~ '


def said(outcome):
    return " ".join(str(outcome).split())


@pytest.mark.parametrize(
    ("right", "more"), [("1", {}), ("g", {"times": [2]}), ("1", {"by": "g", "p": 0.1})]
)
def test_net_survival_is_called_net_everywhere(right, more, tmp_path):
    data = load("faults/net").assign(g=["a", "b"] * 150)
    report = gofreg.compare(NET + right, data, models="weibull()", **more)
    words = " ".join(report.findings)
    assert "Net survival is what" in words
    assert not re.search(r"(?<!net )\b(median|mean|survival at|B10)\b", words)
    assert report.table["net"].all() and report.predictions["net"].all()
    report.save(tmp_path / "net.md")
    page = (tmp_path / "net.md").read_text()
    assert not re.search(r"\| (median|mean|survival at|B10|gain)\b", page) and "| net mean" in page
    report.save(tmp_path / "net.xlsx")
    assert set(pd.read_excel(tmp_path / "net.xlsx", "Curves")["quantity"]) == {"net survival"}
    for kind, label in {"survival": "Net survival", "hazard": "Excess hazard"}.items():
        assert report.plot(kind, Figure().subplots()).get_ylabel() == label


def test_only_net_survival_is_called_net():
    report = gofreg.compare(
        "Surv(time, event) ~ 1", load("faults/net"), models="weibull()", **QUICK
    )
    assert " net " not in said(report).lower() and not report.predictions["net"].any()
    shown = CliRunner().invoke(analyses.predict, [NET + "weibull()", str(DATA / "faults/net.csv")])
    assert shown.output.startswith("Net predictions")


def test_a_difference_says_whether_it_is_adjusted():
    data, how = load("faults/older_arm"), {"models": "weibull()", **QUICK}
    apart = gofreg.compare("Surv(t) ~ age", data, by="arm", **how)
    assert re.search(r"by -1\.55 .* not adjusted for age.* Adjusted, .* by \+0\.28", said(apart))
    means = apart.contrasts.query("quantity == 'restricted_mean'").set_index("adjusted")
    assert means["estimate"].round(2).to_dict() == {False: -1.55, True: 0.28}
    joint = gofreg.compare("Surv(t) ~ arm + age", data, **how)
    assert re.search(r"by \+0\.28\d* \([^)]*\) with B, adjusted for age", said(joint))
    assert "adjusted" not in said(gofreg.compare("Surv(t) ~ arm", data, **how))


def test_a_departure_lies_between_shared_visits():
    data = load("faults/visits")
    window = "from 42 to 84, the data have 115 events where the model expects 82"
    result = gofreg.test(INTERVAL + "weibull()", data, weights="n")
    assert window in result.departure and window in result.fit.diagnose().findings[0]
    assert window in gofreg.compare(INTERVAL + "1", data, weights="n", models="weibull").findings[1]


@pytest.mark.parametrize("seed", range(4))
def test_a_departure_lies_between_visits_that_differ_by_row(seed):
    rng = np.random.default_rng(seed)
    t, pace = np.exp(rng.normal(4.3, 0.6, 800)), rng.integers(40, 60, 800)
    data = pd.DataFrame({"lower": t // pace * pace, "upper": (t // pace + 1) * pace})
    words = gofreg.test(INTERVAL + "weibull()", data).departure.partition(", the hazard")[0]
    ends = {float(x) for x in re.findall(r"[\d.]+", words)}
    assert ends and ends <= set(data.to_numpy().ravel())


def test_a_cell_that_expects_almost_nothing_is_not_named():
    x = np.append(np.random.default_rng(0).exponential(size=200), [30, 40, 50])
    result = gofreg.test(
        "x ~ exponential(rate=1)", {"x": x}, statistic="pearson", cells=[1, 2, 8], **QUICK
    )
    assert "Leaving aside cells that expect almost nothing" in said(result)
    assert "departure is for x in (8" not in said(result)


def test_the_heading_names_the_methods_of_the_bounds_below_it(veteran):
    def heading(right, method="auto", **more):
        formula = f"Surv(time, status) ~ {right}"
        report = gofreg.compare(
            formula, veteran[::4], models="weibull()", method=method, **QUICK, **more
        )
        return re.search(r"brackets: +95% intervals \((.*)\)", str(report))[1]

    mixed = "Wald, or profile likelihood where that differs"
    assert heading("1") == mixed
    assert heading("1", "extended") == "allowing for the model being wrong"
    assert heading("1", method="profile") == "profile likelihood"
    assert heading("trt") == heading("1", by="trt") == heading("karno + age") == "Wald"
    assert heading("trt", method="profile") == mixed


def test_a_bar_is_said_to_be_no_random_effect():
    fit = gofreg.fit("Surv(t, e) ~ weibull() + x | lot", load("faults/two_lots"))
    assert "| lot only groups the test; it is no random effect" in said(fit)


@pytest.mark.parametrize("models", [None, "flexible"])
def test_zeros_that_keep_out_the_positive_families_are_a_finding(models):
    x = np.append(np.zeros(3), np.random.default_rng(1).weibull(1.5, 197))
    report = gofreg.compare("x ~ 1", {"x": x}, models=models, **QUICK)
    assert "left out, because 3 of the 200 values are 0" in report.findings[-1]
    assert report.findings[-1] in said(report)


def test_values_about_zero_or_models_of_ones_own_need_no_such_finding():
    x = np.random.default_rng(1).normal(size=200)
    assert "left out" not in said(gofreg.compare("x ~ 1", {"x": x}, **QUICK))
    zeros = {"x": np.append(0, np.abs(x))}
    assert "left out" not in said(gofreg.compare("x ~ 1", zeros, models="normal()", **QUICK))


@pytest.mark.sampled
@pytest.mark.parametrize("response", ["x", "rounded(x, 0.01)"])
def test_advice_on_sets_of_models_comes_to_an_end(response):
    rng = np.random.default_rng(0)
    data = {"x": (rng.choice([-9, -3, 3, 9], 400) + rng.normal(0, 0.3, 400)).round(2)}
    path = ["normal()"]
    while len(path) < 6:
        report = gofreg.compare(f"{response} ~ 1", data, models=path[-1], **QUICK)
        if not (advice := re.search(r'try models="(\w+)"', said(report))):
            break
        path.append(advice[1])
    assert path[1:] == ["standard", "flexible", "all"]


@pytest.mark.parametrize(
    ("texts", "expected"),
    [
        (["x=1,lot=A"], {"x": ["1"], "lot": ["A"]}),
        (["lot=A, x=1,5"], {"lot": ["A"], "x": ["1,5"]}),
        (["x=1 lot=A", "x=2"], {"x": ["1", "2"], "lot": ["A", "A"]}),
        (["lot=A, n=20"], {"lot": ["A, n=20"]}),
        (["x=1;lto=A"], {"x": ["1"], "lto": ["A"]}),
    ],
)
def test_one_at_may_hold_several_columns(texts, expected):
    assert options.conditions(texts, "Surv(t, e) ~ weibull() + x + lot") == expected


def test_at_gives_the_same_in_one_flag_as_in_two():
    start = ["Surv(t, e) ~ weibull() + x + lot", str(DATA / "faults/two_lots.csv"), "--at"]
    one, two = (
        CliRunner().invoke(analyses.predict, start + flags)
        for flags in (["x=1,lot=A"], ["x=1", "--at", "lot=A"])
    )
    assert one.exit_code == 0 and one.output == two.output
