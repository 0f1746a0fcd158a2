"""Each mend that a message suggests is pasted, and must give the right fit."""

import re
import warnings

import numpy as np
import pandas as pd
import pytest
from support import DATA, load

import gofreg

FAULTS = DATA / "faults"
BOAG = load("boag")


def fit(response, data, **options):
    return gofreg.fit(f"{response} ~ weibull()", data, **options)


def refusal(formula, data):
    with pytest.raises(gofreg.GofregError) as caught:
        gofreg.fit(formula, data)
    return str(caught.value)


def test_a_trial_marks_censoring_with_1():
    with pytest.raises(gofreg.DataError, match=r"\(15 of 40\), write CNSR == 0 as the event"):
        fit("Surv(AVAL, CNSR)", FAULTS / "adtte.csv")
    right = fit("Surv(AVAL, CNSR == 0)", FAULTS / "adtte.csv")
    assert (right.events, right.loglik) == (25, pytest.approx(-201.190, abs=1e-3))
    assert not right.warnings


@pytest.mark.parametrize(
    ("name", "codes"),
    [
        ("censor", (0, 1)), ("cens", (False, True)), ("is_censored", (0, 1)),
        ("CENS", (0, 1)), ("runout", (0, 1)), ("below_lod", (0, 1)), ("event_free", (0, 1)),
        ("Right Censored", (False, True)), ("isAlive", ("no", "Yes")),
        ("os_cnsr", (1, 2)), ("survived", ("N", "Y")), ("still.running", (0.0, 1.0)),
    ],
)  # fmt: skip
def test_a_name_that_speaks_of_censoring_gets_both_mends(name, codes):
    data = BOAG.assign(**{name: np.where(BOAG["event"], *codes)})
    message = refusal(f"Surv(time, `{name}`) ~ weibull()", data)
    flipped, kept = re.search("write (.*) as the event, and if not, write (.*)", message).groups()
    for mend, events in ((flipped, 66), (kept, 55)):
        mended = fit(f"Surv(time, {mend})", data)
        assert (mended.events, mended.warnings) == (events, [])


def test_cens_is_read_as_in_r_unless_that_makes_events_of_the_studys_end():
    assert fit("Surv(time, cens)", BOAG.assign(cens=BOAG.event)).events == 66
    ended = {"time": BOAG.time.clip(upper=50), "cens": (BOAG.time > 50) * 1}
    assert "write cens == 0 as the event" in refusal("Surv(time, cens) ~ weibull()", ended)


def test_a_flag_that_marks_no_row_gets_its_mend():
    data = BOAG.assign(censored=False)
    mend = re.search("write (.*) as the", refusal("Surv(time, censored) ~ weibull()", data))[1]
    assert fit(f"Surv(time, {mend})", data).events == 121


@pytest.mark.parametrize(
    ("name", "codes"),
    [("uncensored", (1, 0)), ("license", (1, 0)), ("censor", ("dead", "alive")), ("d", (2, 1))],
)
def test_other_names_are_not_doubted(name, codes):
    found = fit(f"Surv(time, {name})", BOAG.assign(**{name: np.where(BOAG["event"], *codes)}))
    assert (found.events, found.warnings) == (66, [])
    assert f"the event is {name} == {codes[0]!r}".replace("'", '"') in str(found)


def test_f_and_c_are_read():
    found = fit("Surv(time, category)", FAULTS / "failed_or_censored.csv", weights="quantity")
    assert found.loglik == pytest.approx(-82.078, abs=1e-3)


@pytest.mark.parametrize(
    ("event", "data"),
    [
        ("CNSR", pd.read_csv(FAULTS / "adtte_reasons.csv").rename(columns={"AVAL": "time"})),
        ("`the end`", BOAG.assign(**{"the end": np.resize(['3" crack', "läuft", "it's"], 121)})),
        ("a + 1", BOAG.assign(a=np.resize([0.5, 7, -3], 121))),
    ],
)
def test_an_unclear_event_lists_every_choice_with_its_count(event, data):
    message = refusal(f"Surv(time, {event}) ~ weibull()", data)
    choices = re.findall(r"(?:: |, )([^:]+? == .+?) \((\d+) rows\)", message)
    assert len(choices) == 3
    for choice, count in choices:
        assert fit(f"Surv(time, {choice})", data).events == int(count)
    assert fit(f"Surv(time, {choices[0][0]} | {choices[1][0]})", data).events == len(data) - int(
        choices[2][1]
    )


@pytest.mark.parametrize("word", ["<0.5", "BDL", "< LOQ", "not detected", "neg"])
def test_numbers_among_non_detects_are_no_category(word):
    data = pd.read_csv(FAULTS / "nondetect_covariate.csv").replace("<0.5", word)
    data, model = data.rename(columns={"crp": "crp mg"}), "Surv(time, ev) ~ weibull() + "
    message = refusal(model + "`crp mg`", data)
    assert f"holds numbers, but has '{word}' in 24 rows" in message
    assert len(gofreg.fit(model + re.search(r"write (C\(.*\))", message)[1], data).params) == 6
    assert "C(" not in refusal(model + "log(`crp mg`)", data)


@pytest.mark.parametrize("cells", [["<0.5", "1", "2", "4"], ["<0.5", "<2", ">1", ">4"]])
def test_limits_in_a_response_name_censored(cells):
    message = refusal("`the conc` ~ weibull()", {"the conc": cells})
    assert "write censored(`the conc`) as the response" in message
    assert "C(" not in message
    assert fit("censored(`the conc`)", {"the conc": [*cells, "3", "5"]}).n == 6


@pytest.mark.parametrize(
    "word", ["ND", "n.d.", "N/D", "<LOD", "< LOQ", "BDL", "not detected", "none detected", "nil"]
)
@pytest.mark.parametrize("count", [1, 9])
def test_a_non_detect_is_never_dropped(word, count):
    data = {"x": [word] * count + ["1", "2", "4"], "y": np.arange(count + 3) + 1}
    message = refusal("x ~ weibull()", data)
    assert "put the limit in each cell, as in <0.5, and write censored(x)" in message
    assert "put the number that each stands for" in refusal("y ~ weibull() + x", data)


def test_a_refused_function_names_one_that_works(veteran):
    data = veteran.assign(x=veteran["age"])
    data.loc[:9, "x"] = [1, 2] * 5
    model = "Surv(time, status) ~ weibull() + "
    pasted = re.search(r"use (.*) for", refusal(model + "pspline(x)", data))[1]
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        assert len(gofreg.fit(model + pasted, data).params) > 2


@pytest.mark.parametrize(
    ("event", "events"),
    [("died", 860), ('cause == "death"', 860), ('cause != "censored"', 975)],
)
def test_blanks_that_may_be_the_censored_rows_are_not_dropped(event, events):
    data = load("mgus").astype({"cause": str}).replace("censored", None)
    data["died"] = np.where(data.cause == "death", "yes", None)
    mend = re.search("write (.*) as the event", refusal(f"Surv(time, {event}) ~ weibull()", data))
    found = fit(f"Surv(time, {mend[1]})", data)
    assert (found.n, found.events) == (1384, events)


@pytest.mark.parametrize("call", ["as.numeric", "factor"])
def test_a_conversion_doesnt_say_what_a_flag_means(call):
    data = BOAG.assign(censored=BOAG.event == 0)
    message = refusal(f"Surv(time, {call}(censored)) ~ weibull()", data)
    assert fit(f"Surv(time, {re.search('write (.*) as the', message)[1]})", data).events == 66
