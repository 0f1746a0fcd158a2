"""Reading several causes, the verdict on them all, and what is refused."""

import json
import pickle
import re

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner
from support import DATA, load

import gofreg
from gofreg.cli import main

LEFT = 'Surv(time, why, type="mstate")'


@pytest.fixture(scope="module")
def data():
    rng = np.random.default_rng(5)
    arm = np.tile(["new", "old"], 100)
    lives = np.column_stack(
        [
            rng.uniform(0, 20, 200),
            8 * rng.weibull(3, 200) * (1 + (arm == "new") / 2),
            rng.exponential(15, 200),
        ]
    )
    code = lives.argmin(axis=1)
    why = np.array(["censored", "wear", "shock"])[code]
    return pd.DataFrame({"time": lives.min(axis=1), "code": code, "why": why, "arm": arm})


@pytest.mark.parametrize(
    ("left", "change"),
    [
        (LEFT, {}),
        ('Surv(time, event=why, type="mstate")', {}),
        ('Surv(0, time, why, "mstate")', {}),
        ('Surv(time, factor(why), type="mstate")', {}),
        ('Surv(time, code, type="mstate")', {}),
        ('Surv(time, code + 1, type="mstate", censor=1)', {}),
        ('Surv(time, why, type="mstate", censor=["Gone", "lost"])', {"censored": "gone"}),
        ('Surv(time, why, type="mstate", censor="")', {"censored": None}),
        (LEFT, {"censored": 0, "wear": 'a "worn" part'}),
    ],
)
def test_each_way_of_writing_the_causes_gives_the_ordinary_fits(data, left, change):
    rows = data.assign(why=data.why.map(lambda x: change.get(x, x)))
    if "lost" in left:
        rows.loc[rows.index[rows.why == "gone"][:5], "why"] = "lost"
    fit = gofreg.fit(f"{left} ~ weibull() + arm", rows)
    alone = [gofreg.fit(f"Surv(time, code == {k}) ~ weibull() + arm", data).loglik for k in (1, 2)]
    assert sorted(each.loglik for each in fit.causes.values()) == pytest.approx(sorted(alone))
    assert (fit.n, fit.events, fit.warnings) == (200, (data.code > 0).sum(), [])
    assert all(gofreg.fit(x.formula, rows).loglik == x.loglik for x in fit.causes.values())


def mends(rows):
    """The fits under each censor= that the refusal offers."""
    with pytest.raises(gofreg.DataError) as caught:
        gofreg.fit(f"{LEFT} ~ exponential()", rows)
    offered = re.findall(r'censor=(?:\[.*?\]|".*?"|\d+)', str(caught.value))
    return [gofreg.fit(f"{LEFT[:-1]}, {x}) ~ exponential()", rows) for x in offered]


def test_doubt_about_which_rows_are_censored_is_refused(data):
    events = (data.code > 0).sum()
    coded = mends(data.assign(why=data.code + 1))
    assert [(fit.n, fit.events) for fit in coded] == [(200, events), (200, 200)]
    blank = data.assign(why=data.why.mask(data.code == 0))
    assert [(fit.n, fit.events) for fit in mends(blank)] == [(200, events), (events, events)]
    blank.loc[(data.code == 0) & (data.arm == "new"), "why"] = "lost"
    assert (mends(blank)[0].n, mends(blank)[0].events) == (200, events)


def test_a_cause_in_two_spellings_is_refused(data):
    rows = data.assign(why=data.why.mask(data.index % 5 == 0, data.why.str.title()))
    with pytest.raises(gofreg.DataError, match="nearly alike") as caught:
        gofreg.fit(f"{LEFT} ~ exponential()", rows)
    mend = re.search("write (ifelse.*) in the column's", str(caught.value))[1]
    mended = gofreg.fit(f"{LEFT.replace('why', mend)} ~ exponential()", rows)
    assert mended.params.equals(gofreg.fit(f"{LEFT} ~ exponential()", data).params)


@pytest.mark.parametrize(
    ("left", "message"),
    [
        ('Surv(time, why, type="mstate", censor="censord")', "did you mean 'censored'"),
        ('Surv(time, why, type="mstate", censor=arm)', "a word in quotes"),
        ('Surv(time, why, censor="censored")', 'add type="mstate"'),
        ("Surv(time, why)", 'add type="mstate"'),
        ("Surv(time, code)", 'add type="mstate"'),
        ('Surv(why, time, type="mstate")', "past the limit of 20"),
        ('Surv(time, type="mstate")', "takes (time, cause)"),
        ('Surv(time, why, type="mstate", rtrunc=99)', "with rtrunc="),
        ('Surv(time, why, type="mstate", bhazard=0.1)', "with bhazard="),
    ],
)
def test_refusals(data, left, message):
    with pytest.raises(gofreg.GofregError, match=re.escape(message)):
        gofreg.fit(f"{left} ~ weibull()", data)


def test_a_life_table_is_refused(data):
    with pytest.raises(gofreg.FormulaError, match="with background="):
        gofreg.fit(f"{LEFT} ~ weibull()", data, background={"age": [0], "rate": [0.01]})


def test_combine_needs_one_study(data):
    def fit(event, rows=data, left="Surv(time, {})"):
        return gofreg.fit(left.format(event) + " ~ weibull()", rows)

    for other, message in [
        (fit("code == 2", data[1:]), "needs all the rows"),
        (fit("code == 2", data[::-1]), "different times"),
        (fit("code > 0"), "only one cause"),
        (fit("code == 2", left="Surv(time, {}, bhazard=0.001)"), "without a background"),
        ("weibull()", "takes a Fit"),
    ]:
        with pytest.raises(gofreg.GofregError, match=message):
            gofreg.combine({"a": fit("code == 1"), "b": other})
    with pytest.raises(gofreg.FormulaError, match="needs every cause"):
        fit("code == 1").predict("incidence", [1])


def test_a_rare_cause_is_named_with_a_mend_that_runs(data):
    rows = data.assign(why=data.why.mask(data.time == data.time.max(), "fire"))
    with pytest.raises(gofreg.GofregError, match=r"for the cause 'fire'.*only 1 row") as caught:
        gofreg.fit(f"{LEFT} ~ weibull() + arm + log(time + 1)", rows)
    mended = str(caught.value).split(", as in ")[-1].partition(" + ")[0]
    assert list(gofreg.fit(mended, rows).causes) == ["shock", "wear"]
    rows.loc[:1, "why"] = "fire"
    with pytest.warns(gofreg.GofregWarning, match="'fire' has only 3 events"):
        gofreg.fit(f"{LEFT} ~ weibull()", rows)


def test_grouping_by_the_outcome_is_refused_with_a_mend_that_runs(data):
    options = {"models": "weibull()", "pvalue": "asymptotic"}
    with pytest.raises(gofreg.DataError, match="'mode' looks like the outcome"):
        gofreg.compare("time ~ 1", load("faults/modes"), by="mode", **options)
    for rows in data, data.assign(why=data.why.mask(data.code == 0)), data.assign(why=data.code):
        with pytest.raises(gofreg.DataError, match="'why' looks like the outcome") as caught:
            gofreg.compare("Surv(time, code > 0) ~ 1", rows, by="why", **options)
        fit = gofreg.fit(re.search(r"Surv\(.*\)", str(caught.value))[0] + " ~ exponential()", rows)
        assert (fit.n, fit.events) == (200, (data.code > 0).sum())
    for left, by in ("Surv(time, e)", "e"), ("Surv(time, code == 1)", "why"), (LEFT, "why"):
        with pytest.raises(gofreg.DataError, match="looks like the outcome"):
            gofreg.compare(f"{left} ~ 1", data.assign(e=data.code > 0), by=by, **options)
    renamed = data.rename(columns={"arm": "mode"})
    assert not gofreg.compare("Surv(time, code > 0) ~ 1", renamed, by="mode", **options).warnings


@pytest.mark.parametrize("analyse", [gofreg.test, gofreg.diagnose])
def test_the_verdict_allows_for_the_number_of_causes(data, analyse):
    found = analyse(f"{LEFT} ~ weibull() + arm", data, pvalue="asymptotic")
    alone = [
        analyse(f"Surv(time, code == {k}) ~ weibull() + arm", data, pvalue="asymptotic").pvalue
        for k in (2, 1)
    ]
    assert found.table["pvalue"].tolist() == pytest.approx(alone)
    assert found.pvalue == pytest.approx(1 - (1 - min(alone)) ** 2)
    assert getattr(found.fit, analyse.__name__)(pvalue="asymptotic").pvalue == found.pvalue
    wrong = analyse(f"{LEFT} ~ exponential() + arm", data, pvalue="asymptotic")
    assert "it fails for wear." in wrong.findings[0]


def test_search_validate_and_update_serve_each_cause(data):
    found = gofreg.search(f"{LEFT} ~ exponential() + arm", data, seed=1)
    assert found.table["acceptable"].all()
    assert [len(each.steps) > 0 for each in found.causes.values()] == [False, True]
    assert found.fit.causes["wear"].formula == found.causes["wear"].fit.formula
    assert "rejected" not in found.findings[0]
    fit = gofreg.fit(f"{LEFT} ~ exponential()", data[:100])
    checked = fit.validate(data[100:], pvalue="asymptotic")
    assert re.search("no sign of drift.*as exact, the fit for wear is rej", checked.findings[0])
    assert checked.misfit.estimate == checked.causes["wear"].misfit.estimate
    whole = gofreg.fit(f"{LEFT} ~ weibull() + arm", data[:100])
    assert fit.update(". ~ weibull() + arm").loglik == pytest.approx(whole.loglik)
    with pytest.raises(AttributeError, match="each cause has its own"):
        fit.residuals()


def test_one_seed_serves_every_cause(data):
    found = gofreg.test(f"{LEFT} ~ weibull()", data, pvalue="bootstrap", n_boot=19)
    assert len({result.seed for result in found.causes.values()}) == 1


def test_compare_chooses_for_each_cause_and_survives_a_pickle(data, tmp_path):
    options = {"models": ["exponential()", "weibull()"], "pvalue": "asymptotic", "times": [5]}
    report = gofreg.compare(f"{LEFT} ~ arm", data, **options)
    assert report.table["model"].tolist() == ["exponential()", "weibull()"]
    quoted = report.predictions.query("quantity == 'incidence' and arm == 'arm = new'")
    own = report.fit.predict("incidence", [5], {"arm": "new"})
    assert quoted["estimate"].tolist() == pytest.approx(own["estimate"].tolist())
    assert pickle.loads(pickle.dumps(report)).to_dict() == report.to_dict()
    part = pickle.loads(pickle.dumps(report.fit.without("wear")))
    assert repr(part) == repr(report.fit.without("wear"))
    for suffix in ("md", "tex", "csv", "xlsx"):
        report.save(tmp_path / f"report.{suffix}")
    assert "B10" not in (tmp_path / "report.md").read_text()
    assert set(pd.read_excel(tmp_path / "report.xlsx", "Parameters")["cause"]) == {"shock", "wear"}

    grouped = gofreg.compare(f"{LEFT} ~ 1", data, by="arm", **options)
    alone = gofreg.compare(f"{LEFT} ~ 1", data[data.arm == "old"], **options)
    assert grouped.fits["old"].loglik == pytest.approx(alone.fit.loglik)
    assert "allowing for 4 tests" in repr(grouped)


def test_the_plots_show_the_fit_over_the_data(data):
    fit = gofreg.fit(f"{LEFT} ~ weibull()", data)
    curve, steps, *_ = fit.plot().lines
    expected = fit.predict("incidence", curve.get_xdata()).query("cause == 'shock'")["estimate"]
    assert curve.get_ydata() == pytest.approx(expected.to_numpy())
    assert steps.get_ydata()[-1] == pytest.approx(expected.iloc[-1], abs=0.08)
    legend = [text.get_text() for text in fit.plot("probability").get_legend().get_texts()]
    assert legend[:3] == ["shock", "wear", "all causes"]


def test_the_command_line(data, tmp_path):
    def run(*arguments, **options):
        result = CliRunner().invoke(main, list(map(str, arguments)), **options)
        assert result.exit_code == 0, result.output
        return result.stdout

    formula, text = f"{LEFT} ~ weibull()", data.to_csv(index=False)
    table = json.loads(run("predict", formula, "-", "--times", "5", "--json", input=text))
    assert [row["cause"] for row in table["predictions"]] == ["shock", "wear", "all causes"]
    assert sum(row["estimate"] for row in table["predictions"]) == pytest.approx(1)
    run("fit", formula, "-", "-o", tmp_path / "fit.html", "-o", tmp_path / "fit.xlsx", input=text)
    assert "Aalen and Johansen" in (tmp_path / "fit.html").read_text()
    modes = 'Surv(time, mode, type="mstate", censor="none") ~ weibull()', DATA / "faults/modes.csv"
    said = run("predict", *modes, "--p", "0.1", "--without", "B", "-o", tmp_path / "life.xlsx")
    assert " 0.694" in said
    assert "independently" in said


@pytest.mark.parametrize(
    "word", ["Lost to follow-up", "withdrawn", "lost_to_fu", "dropout", "still alive", "N/A"]
)
def test_a_cause_that_sounds_like_censoring_gets_a_mend_that_runs(data, word):
    rows = data.assign(why=data.why.mask((data.code == 0) & (data.arm == "new"), word))
    mended, as_cause = mends(rows)
    assert set(as_cause.causes) == {"shock", "wear", word}
    assert mended.params.equals(gofreg.fit(f"{LEFT} ~ exponential()", data).params)
    assert not mended.warnings
    real = data.replace({"why": {"wear": "loss of pressure", "shock": "graft loss"}})
    assert not gofreg.fit(f"{LEFT} ~ exponential()", real).warnings


def test_a_cause_whose_frequencies_are_all_0_is_as_if_its_rows_were_absent(data):
    rows = pd.concat([data.assign(n=1), data.head(3).assign(why="rust", n=0)], ignore_index=True)
    fit = gofreg.fit(f"{LEFT} ~ exponential()", rows, weights="n")
    rates = data.why.value_counts()[["shock", "wear"]] / data.time.sum()
    assert fit.params.tolist() == pytest.approx(rates.tolist())


@pytest.mark.parametrize(("column", "values"), [("why", ["wear", "shock"]), ("code", [1, 2])])
def test_combine_names_a_cause_that_was_left_out(data, column, values):
    fits = {x: gofreg.fit(f"Surv(time, {column} == {x!r}) ~ exponential()", data) for x in values}
    assert not gofreg.combine(fits).warnings
    with pytest.raises(gofreg.DataError, match=f"no fit has {values[1]} in {column!r}"):
        gofreg.combine({"wear": fits[values[0]]})


def test_a_report_predicts_from_the_model_that_its_search_found():
    rng = np.random.default_rng(0)
    times = np.array([rng.lognormal(0, 0.5, 400), rng.exponential(3, 400)])
    rows = {"t": times.min(axis=0), "why": np.array(["a", "b"])[times.argmin(axis=0)]}
    formula = 'Surv(t, why, type="mstate", censor="none") ~ 1'
    report = gofreg.compare(formula, rows, models="exponential()")
    assert report.rejected and report.fit.causes["a"].model == report.causes["a"].search.fit.model
    assert report.fit.causes["a"].model != "exponential()"
