"""Life tables as offices publish them, and rows that don't fit into them."""

import warnings

import numpy as np
import pandas as pd
import pytest
from support import load

import gofreg
from gofreg.inputs.files.life_tables import read_life_table

US, TRIAL = load("us_life_table"), load("colon_deaths").head(300)
WIDE = US.pivot(index="age", columns="sex", values="rate").reset_index()
MODEL = "Surv(years, status) ~ weibull()"
STARTS = np.array([0, 1, *range(5, 101, 5)])
BANDS = ["<1", "1-4", *(f"{x}–{x + 4} years" for x in STARTS[2:-1]), "100 and over"]
ABRIDGED = US[(US.sex == "male") & US.age.isin(STARTS)].drop(columns="sex")


def fit(table=US, data=TRIAL, formula=MODEL, **options):
    return gofreg.fit(formula, data, background=table, **options)


def rates(table):
    frame = read_life_table(table, None).frame()
    return frame.set_index(list(frame.columns[:-1])).sort_index()["rate"]


@pytest.mark.parametrize(
    "table",
    [
        US.sample(frac=1, random_state=0).rename(columns={"rate": "mx", "age": "Age"}),
        US.assign(mx=US.rate, qx=0.5, lx=1e5, dx=1, ex=3, Tx=2, year="1984-1986").drop(
            columns="rate"
        ),
        US.assign(qx=-np.expm1(-US.rate)).drop(columns="rate"),
        US.assign(age=US.age.astype(str).replace("109", "109+"), sex=US.sex.str[0].str.upper()),
        WIDE.rename(columns={"male": "Males mx", "female": "Females mx"}),
        (-np.expm1(-WIDE.set_index("age"))).add_prefix("qx_").reset_index(),
    ],
)
def test_every_layout_gives_the_same_rates(table, tmp_path):
    table.to_csv(tmp_path / "table.csv", index=False, sep=";", decimal=",")
    for given in (table, tmp_path / "table.csv"):
        pd.testing.assert_series_equal(rates(given), rates(US), rtol=1e-12)


def test_bands_are_read_as_written_or_from_their_starts():
    expected = ABRIDGED.rate.to_numpy()
    assert rates(ABRIDGED.assign(age=BANDS)).to_dict() == dict(zip(STARTS, expected, strict=True))
    chances = np.append(-np.expm1(-expected[:-1] * np.diff(STARTS)), 1)
    found = rates(pd.DataFrame({"age": STARTS, "nqx": chances}))
    assert found.to_numpy() == pytest.approx(expected[:-1])  # The last, certain death is no rate.


@pytest.mark.parametrize(
    ("table", "message"),
    [
        (WIDE, "rates or probab"),
        (US.rename(columns={"rate": "deaths"}), "no column is named rate"),
        (US.rename(columns={"age": "x"}), "unknown column 'age'"),
        (pd.concat([ABRIDGED, ABRIDGED], axis=1), "side by side"),
        (US[US.age != 61], "age 61 is missing"),
        (US.drop(index=171), "age 61 is missing for sex = female"),
        (US.drop(columns="sex"), "age 0 has several rows"),
        (US.assign(deaths=np.arange(220)), "drop any of sex, deaths"),
        (US[US.age >= 40], "starts at age 40, so it has no rate for"),
        (US[US.sex == "male"], "has no sex 'female'"),
        (US.assign(sex=US.sex.map({"male": 1, "female": 2})), "it has 1, 2"),
        (US.assign(rate=US.rate.mask(US.index == 7)), "missing, negative or no number in 1 row"),
        (US.assign(rate=US.rate * 1000), "per 1,000"),
        (US.assign(rate=US.rate / 365.25), "multiply them by 365.25"),
        (US.eval("qx = rate * 100").drop(columns="rate"), "it is a probability"),
        (ABRIDGED.rename(columns={"rate": "qx"}), "name it nqx"),
        (ABRIDGED.assign(age=BANDS).drop(index=50), "age 50 is missing"),
        (ABRIDGED.assign(age=["0-9", *BANDS[1:]]), "overlap"),
        (ABRIDGED.assign(age=["newborn", *BANDS[1:]]), "'newborn' can't be read"),
        (pd.concat([US.assign(year=1985), US.assign(year=1986)]), "no column 'year'"),
    ],
    ids=lambda x: x if isinstance(x, str) else "",
)
def test_a_table_that_would_need_a_guess_is_refused(table, message):
    with pytest.raises(gofreg.DataError, match=message):
        fit(table)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"data": TRIAL.assign(years=TRIAL.years * 365.25)}, "age_unit=365.25"),
        ({"data": TRIAL.assign(years=TRIAL.years * 12, age=50)}, "age_unit=12"),
        ({"data": TRIAL.assign(age=TRIAL.age * 365.25)}, "give both in one unit"),
        ({"data": TRIAL.drop(columns="age")}, "age at time 0"),
        ({"data": TRIAL.assign(age="old")}, "must hold numbers"),
        ({"formula": "Surv(years, status, bhazard=0.01) ~ weibull()"}, "keep one"),
        ({"formula": "Surv(years, status, rtrunc=20) ~ weibull()"}, "right-censored"),
        ({"formula": "Survr(age, years, 1) ~ weibull()"}, "for each person"),
        ({"formula": "status ~ poisson()"}, "is for counts"),
        ({"age_unit": "days"}, "age_unit must be"),
        ({"table": None, "age_unit": 12}, "give the table"),
    ],
    ids=lambda x: x if isinstance(x, str) else "",
)
def test_data_that_disagree_with_the_table_are_refused(options, message):
    with pytest.raises(gofreg.GofregError, match=message):
        fit(**options)


def test_doubts_are_refused_and_gaps_drop_their_rows():
    with warnings.catch_warnings(action="error"):
        fit()
    with pytest.raises(gofreg.DataError, match="ends at age 66"):
        fit(US[US.age <= 65])
    with pytest.raises(gofreg.DataError, match="Leave age_unit out"):
        fit(age_unit=365.25)
    gaps = TRIAL.assign(age=TRIAL.age.mask(TRIAL.index == 3), sex=TRIAL.sex.mask(TRIAL.index == 5))
    found = fit(data=gaps)
    assert found.warnings == ["dropped 2 rows (3, 5) with a missing value in 'age', 'sex'"]
    assert found.loglik == pytest.approx(fit(data=TRIAL.drop(index=[3, 5])).loglik)


@pytest.mark.parametrize("unit", [1, 12])
def test_times_that_are_ages_are_not_added_to_the_age(unit):
    rows = TRIAL.assign(entry=unit * (TRIAL.age + 0.5), exit=unit * (TRIAL.age + 0.5 + TRIAL.years))
    formula = "Surv(entry, exit, status) ~ exponential()"
    with pytest.raises(gofreg.DataError, match="times seem to be ages already"):
        fit(data=rows, formula=formula, age_unit=unit)
    by_age = fit(data=rows.assign(age=0), formula=formula, age_unit=unit)
    since = "Surv(exit - entry, status) ~ exponential()"
    by_time = fit(data=rows.assign(age=rows.age + 0.5), formula=since, age_unit=unit)
    assert by_age.loglik == pytest.approx(by_time.loglik)
