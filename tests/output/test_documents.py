"""A document to hand in: as a Word file, and in the user's own words."""

import base64
import json
import re

import docx
import pandas as pd
import pytest
from support import load

import gofreg

WORDS = {
    "title": "Trial 7 <&>",
    "labels": {"os": "Overall survival", "grp": "Treatment", "ctl": "Placebo $1"},
    "unit": "months",
}


@pytest.fixture(scope="module")
def report():
    rows = load("veteran")
    rows = rows.assign(os=rows["time"] / 30.4375, grp=rows["trt"].map({1: "ctl", 2: "new"}))
    return gofreg.compare("Surv(os, status) ~ grp", rows, models=["weibull()", "gengamma()"])


def test_a_word_file_has_real_tables_and_figures(report, tmp_path):
    report.save(tmp_path / "report.docx", **WORDS)
    word = docx.Document(tmp_path / "report.docx")
    assert word.paragraphs[0].text == WORDS["title"] and len(word.inline_shapes) > 4
    cells = [cell.text for table in word.tables for row in table.rows for cell in row.cells]
    assert "Treatment = Placebo $1" in cells and "weibull()" in cells


def test_the_words_reach_sentences_and_axes_but_not_formulas(report, tmp_path):
    report.save(tmp_path / "report.html", **WORDS)
    page = (tmp_path / "report.html").read_text()
    figures = "".join(base64.b64decode(x).decode() for x in re.findall('base64,([^"]*)', page))
    assert "Overall survival (months)" in figures and "Placebo $1" in figures
    assert "logarithmic axes" in page and "Surv(os, status) ~ grp" in page
    assert re.search(r"the mean to [\d.]+ months is [\d.]+ months \(.*?\) with Placebo \$1", page)
    prose = re.sub(r'base64,[^"]*|Surv\(.*?~[^<]*', "", page.partition("To repeat this")[0])
    drawn = " ".join(re.findall(">([^<]*)</text>", figures))
    assert not re.search(r"\b(os|grp|ctl)\b", prose + drawn)
    assert "months" not in str(report)


def test_they_reach_the_other_formats(report, tmp_path):
    for suffix in ("md", "tex", "json", "xlsx"):
        report.save(tmp_path / f"report.{suffix}", **WORDS)
    about = pd.read_excel(tmp_path / "report.xlsx")
    texts = [(tmp_path / f"report.{x}").read_text() for x in ("md", "tex")]
    saved = json.loads((tmp_path / "report.json").read_text())
    for text in [*texts, f"{saved['title']} {saved['findings']}", about.to_csv()]:
        assert all(words in text for words in ("Trial 7", "with Placebo", " months"))


def test_a_heading_has_no_knots():
    fit = gofreg.fit("Surv(time, event) ~ spline(k=2)", "boag")
    assert str(fit).startswith("Fit of spline(k=2) by mle") and "knots" in fit.model


def test_a_label_for_no_name_is_told(tmp_path):
    fit = gofreg.fit("Surv(time, status) ~ weibull() + celltype", "veteran")
    labels = {"tme": "Days", "adeno": "Adenocarcinoma", "age": "Age"}
    with pytest.warns(
        gofreg.GofregWarning, match="'tme' was not used.*did you mean 'time'"
    ) as told:
        fit.save(tmp_path / "fit.md", labels=labels)
    assert len(told) == 1
