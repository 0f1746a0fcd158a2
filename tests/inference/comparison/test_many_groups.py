"""More groups than a reader can go through."""

import pickle

import numpy as np
import pytest
from support import censor

import gofreg

FORMULA, MODELS = "Surv(time, event) ~ 1", ["weibull()", "exponential()"]


@pytest.fixture(scope="module")
def rows():
    """Line 3 has two kinds of unit, and nothing has failed on line 5."""
    rng, line = np.random.default_rng(0), np.arange(14 * 150) % 14
    life = rng.weibull(2, line.size) * np.where(
        (line == 3) & (rng.random(line.size) < 0.4), 0.02, 1
    )
    return censor(np.where(line == 5, np.inf, life), rng.uniform(1, 3, line.size)).assign(line=line)


@pytest.fixture(scope="module")
def report(rows):
    return gofreg.compare(FORMULA, rows, by="line", models=MODELS)


def test_the_adjusted_pvalue_is_holms(report):
    from statsmodels.stats.multitest import multipletests

    for _, own in report.table.dropna(subset="pvalue").groupby("model"):
        expected = multipletests(own["pvalue"], method="holm")[1]
        assert own["pvalue_adjusted"].tolist() == pytest.approx(expected)


def test_only_the_groups_that_stand_out_are_gone_through(report, tmp_path):
    text = " ".join(str(report).split())
    assert (
        "weibull() serves the 14 groups best" in text and "1 group stands out from it: 3." in text
    )
    assert "No model could be fitted for 5" in text and "line = 4" not in text
    assert report.rejected and report.findings == pickle.loads(pickle.dumps(report)).findings
    report.save(tmp_path / "page.html")
    page = (tmp_path / "page.html").read_text()
    assert page.count("<h2>") == 2 and page.index("All groups") < page.index("line = 3")


def test_workers_give_the_same_table_and_fits_that_still_know_their_table(report, rows):
    shared = gofreg.compare(
        FORMULA, rows.assign(x=rows.index % 5), by="line", models=MODELS, n_jobs=2
    )
    assert shared.table.equals(report.table)
    assert "x" in shared.fits[0, "weibull()"].update(". ~ . + x").params


def test_too_many_groups_are_refused():
    rows = censor(np.arange(1.0, 10_002), 9000).assign(line=range(10_001))
    with pytest.raises(gofreg.DataError, match="limit of 10,000"):
        gofreg.compare(FORMULA, rows, by="line")
