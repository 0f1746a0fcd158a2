"""A page leads with the model that fits."""

import pandas as pd
import pytest

import gofreg

ONE = "Surv(years, status) ~ rx"


@pytest.fixture(scope="module")
def report():
    return gofreg.compare(ONE, "colon", models="weibull()", reference="Obs", horizon=20)


def test_the_searched_model_comes_before_the_ranking(report, tmp_path):
    report.save(tmp_path / "page.md")
    page = (tmp_path / "page.md").read_text().replace("\\", "")
    gain = report.search.fit.contrast("restricted_mean", 20, by="rx", reference="Obs").iloc[-1]
    places = [
        page.index(text)
        for text in (
            report.search.fit.formula.partition("~ ")[2],
            f"+{gain['estimate']:.2f} ({gain['lower']:.2f} to {gain['upper']:.2f})",
            "The models that were compared",
            "The steps of the search",
        )
    ]
    assert places == sorted(places)
    assert "less Lev" not in page


def test_the_workbook_does_likewise(report, tmp_path):
    report.save(tmp_path / "book.xlsx")
    book = pd.read_excel(tmp_path / "book.xlsx", sheet_name=None, engine="calamine")
    for sheet in ("Predictions", "Contrasts", "Parameters"):
        assert book[sheet]["model"][0] == report.search.fit.formula.partition("~ ")[2]


def test_a_test_without_a_say_is_silent(boag):
    report = gofreg.compare("Surv(time, event) ~ 1", boag)
    smooth = [results["smooth"] for results in report.results.values()]
    assert not any(result.n_boot for result in smooth)
    assert "smooth" not in str(report)


def test_printing_says_that_it_is_searching(boag, caplog):
    report = gofreg.compare("Surv(time, event) ~ 1", boag, models="weibull()")
    assert "searching" not in caplog.text
    str(report)
    assert "searching for a model that fits" in caplog.text
