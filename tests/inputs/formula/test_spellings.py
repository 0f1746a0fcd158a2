"""Labels that are spelled nearly alike are refused, with mends that give the right fit."""

import re

import numpy as np
import pytest
from support import load

import gofreg

MODEL = "Surv(time, status) ~ weibull() + "
VETERAN = load("veteran").assign(state=lambda d: np.where(d.status, "dead", "alive"))


def with_slips(usual, slip):
    clean = VETERAN.assign(arm=np.where(VETERAN.trt == 1, usual, "other"))
    return clean, clean.assign(arm=clean.arm.mask((clean.index % 7 == 0) & (clean.trt == 1), slip))


@pytest.mark.parametrize(
    ("usual", "slip", "dtype"),
    [
        ("A", "a", "str"), ("Arm 1", "arm1", "str"), ("non-smoker", "non smoker", "str"),
        ("new", "new.", "str"), ("A", "A ", "category"), ("low dose", "Low_dose", "category"),
    ],
)  # fmt: skip
def test_lookalikes_are_merged_or_kept_apart_as_the_mend_says(usual, slip, dtype):
    clean, data = with_slips(usual, slip)
    data = data.astype({"arm": dtype})
    with pytest.raises(gofreg.DataError, match=f"{usual!r}, {slip!r}") as caught:
        gofreg.fit(MODEL + "arm", data)
    same, apart = re.search(r"write (.*) in the .* write (.*)", str(caught.value)).groups()
    merged = gofreg.fit(MODEL + same, data)
    assert merged.loglik == pytest.approx(gofreg.fit(MODEL + "arm", clean).loglik)
    assert merged.validate(clean, pvalue="asymptotic").pvalue > 0
    renamed = data.assign(arm=data.arm.astype(str).replace(slip, "third"))
    right = gofreg.fit(MODEL + "arm", renamed).loglik
    assert gofreg.fit(MODEL + apart, data).loglik == pytest.approx(right)


@pytest.mark.parametrize(("one", "other"), [("A+", "A-"), ("day 1", "day -1"), ("a 1 2", "a 12")])
def test_labels_that_differ_pass(one, other):
    assert len(gofreg.fit(MODEL + "arm", with_slips(one, other)[1]).params) == 4


def test_lookalikes_matter_only_where_the_formula_tells_them_apart():
    clean, data = with_slips("A", "a")
    right = gofreg.fit(MODEL + "arm", clean).loglik
    for term in 'I(arm == "other")', 'I(arm %in% c("a", "A"))':
        assert gofreg.fit(MODEL + term, data).loglik == pytest.approx(right)
    for term in 'I(arm == "A")', "factor(arm)", "cluster(arm)":
        with pytest.raises(gofreg.DataError, match="nearly alike"):
            gofreg.fit(MODEL + term, data)
    with pytest.raises(gofreg.DataError, match="nearly alike"):
        gofreg.compare("Surv(time, status) ~ 1", data, by="arm")


@pytest.mark.parametrize(
    ("event", "meant"),
    [
        ('state == "Dead"', "dead"), ('"dead " == state', "dead"), ('state == "died"', "dead"),
        ('state != "alvie"', "alive"), ('factor(state) != "Alive"', "alive"),
        ('state %in% c("D", "lost")', "dead"),
    ],
)  # fmt: skip
def test_a_label_that_nearly_matches_is_refused(event, meant):
    with pytest.raises(gofreg.DataError, match=f"is never .*did you mean '{meant}'"):
        gofreg.fit(f"Surv(time, {event}) ~ weibull()", VETERAN)


def test_a_label_may_be_absent():
    assert gofreg.fit('Surv(time, state %in% c("dead", "died")) ~ weibull()', VETERAN).events == 128
    data = VETERAN.assign(stage=np.where(VETERAN.trt == 1, "stage I", "stage II"))
    fit = gofreg.fit(MODEL + 'I(stage %in% c("stage II", "stage III"))', data)
    assert fit.loglik == pytest.approx(gofreg.fit(MODEL + "trt", data).loglik)
