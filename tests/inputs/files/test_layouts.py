"""Rows that aren't data, rows' labels, far cells and other programs' files."""

import bz2
import gzip
import io
import pickle
import re
import subprocess
import sys
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import DATA

import gofreg
from gofreg.inputs.files.summary_rows import summary_rows

FAULTS = DATA / "faults"
TRIAL = pd.read_csv(FAULTS / "durations.csv")[["time", "ev", "arm"]]
TIME, WEIBULL = TRIAL["time"], "Surv(time, ev) ~ weibull()"


def save(rows, path):
    if path.suffix == ".xlsx":
        book = openpyxl.Workbook()
        for row in rows:
            book.active.append(row)
        book.save(path)
    elif path.suffix == ".parquet":
        frame = pd.DataFrame([row for row in rows[1:] if row], columns=rows[0])
        frame.astype({rows[0][0]: "string"}).to_parquet(path)
    else:
        lines = [";".join("" if c is None else str(c) for c in row) for row in rows]
        path.write_text("\n".join(lines).replace(".", ",") + "\n", "utf-8")
    return path


@pytest.mark.parametrize("name", ["summary_rows.xlsx", "summary_rows_mean.xlsx"])
def test_summaries_are_not_lifetimes(name):
    with pytest.warns(gofreg.GofregWarning, match=r"left out \d rows \(43, 44"):
        fit = gofreg.fit("time ~ weibull()", FAULTS / name)
    assert (fit.n, fit.loglik) == (40, pytest.approx(-302.754, abs=1e-3))


def test_a_frames_summaries_are_refused():
    frame = pd.read_excel(FAULTS / "summary_rows.xlsx", engine="openpyxl")
    with pytest.raises(gofreg.DataError, match=r"data.drop\(index=\[41, 42\]\)"):
        gofreg.fit("time ~ weibull()", frame)
    assert gofreg.fit("time ~ weibull()", frame.drop(index=[41, 42])).n == 40


@pytest.mark.parametrize(
    ("label", "cell"), [("Total", None), ("All", None), (137, None), (137, "TOTAL:"), (137, "Suma")]
)
def test_a_frames_total_is_found_by_its_label_or_its_sums(label, cell, veteran):
    frame = veteran[["time", "karno", "celltype"]].astype({"celltype": object})
    frame.loc[label] = [frame.time.sum(), frame.karno.sum(), cell]
    with pytest.raises(gofreg.DataError, match=re.escape(f"data.drop(index={[label]})")):
        gofreg.fit("time ~ weibull() + karno", frame)


def test_a_group_named_total_is_data(veteran):
    frame = veteran[["celltype", "time"]].astype({"celltype": str}).replace("large", "Total")
    assert gofreg.fit("time ~ weibull() + celltype", frame).n == 137


UNITS = {
    "numbers": list(range(40)),
    "codes": [f"P-{i}" for i in range(40)],
    "groups": ["old", "new"] * 20,
    "names": [a + b for a in "ABCDEFGH" for b in "aeiou"],
}
FOOTERS = {
    "German": [["Anzahl", 40], ["Mittelwert", TIME.mean()], ["Streuung", round(TIME.std(), 1)]],
    "rounded": [["Moyenne", round(TIME.mean(), 1)], ["Écart", round(TIME.std(), 1)]],
    "apart": [[], ["最大", TIME.max()], ["Q1", TIME.quantile(0.25)], ["B10", 123.4]],
    "no label": [[None, round(TIME.sum(), 2)]],
    "with a note": [["Σ", round(TIME.sum(), 2)], [], ["Source: the test bench", None]],
    "stale": [["Total", 12345.6], ["N", 39]],
}


@pytest.mark.parametrize("units", UNITS)
@pytest.mark.parametrize("footer", FOOTERS)
def test_summaries_under_any_label(units, footer, tmp_path):
    rows = [["unit", "time"], *zip(UNITS[units], TIME, strict=True), *FOOTERS[footer]]
    for suffix in ["csv", "xlsx", *["parquet"] * (footer != "apart")]:
        fit = gofreg.fit("time ~ weibull()", save(rows, tmp_path / f"data.{suffix}"))
        assert (fit.n, fit.loglik) == (40, pytest.approx(-302.754, abs=1e-3))
        assert "left out" in fit.warnings[0]


@pytest.mark.parametrize("units", UNITS)
def test_subtotals_among_the_data(units, tmp_path):
    rows = list(zip(UNITS[units], TIME, strict=True))
    rows = [*rows[:15], ["Subtotal", TIME[:15].sum()], *rows[15:], ["Subtotal", TIME[15:].sum()]]
    rows = [["unit", "time"], *rows, ["Grand total", TIME.sum()]]
    assert gofreg.fit("time ~ weibull()", save(rows, tmp_path / "data.csv")).n == 40


@pytest.mark.parametrize(
    ("units", "footer", "n", "warning"),
    [
        ("groups", [["Mediane", TIME.median()]], 40, "left out"),
        ("groups", [["N", 40], ["Min", TIME.min()], ["Max", TIME.max()]], 40, "left out"),
        ("numbers", [["P90", 1500.2], ["Mean", TIME.mean()], ["95% CI", 600]], 40, "left out"),
        ("numbers", [["spare", 500]], 41, "kept 1 row (42)"),
        ("groups", [["other", 500]], 41, None),
        ("names", [["Max", TIME.max()]], 41, None),
        ("codes", [["P-40", TIME.max()], ["P-41", TIME.max()]], 42, None),
    ],
)
def test_the_last_rows(units, footer, n, warning, tmp_path):
    rows = [["unit", "time"], *zip(UNITS[units], TIME, strict=True), *footer]
    fit = gofreg.fit("time ~ weibull()", save(rows, tmp_path / "data.csv"))
    assert fit.n == n
    assert fit.warnings[0].startswith(warning) if warning else not fit.warnings


@settings(max_examples=150, derandomize=True, deadline=None)
@given(
    st.integers(0, 10**6), st.integers(3, 40), st.sampled_from([*UNITS, None]), st.integers(0, 2)
)
def test_data_are_not_taken_for_summaries(seed, n, units, places):
    time = np.minimum(np.random.default_rng(seed).weibull(1.2, n) * 10, 15).round(places)
    table = pd.DataFrame({"unit": UNITS[units][:n], "time": time} if units else {"time": time})
    assert not np.any(summary_rows(table, np.zeros(n, dtype=bool), np.zeros(2, dtype=bool)))


@pytest.mark.parametrize("form", ["plain", "gaps", "title", "workbook", "row names"])
def test_results_are_indexed_as_by_pandas_and_messages_as_by_a_spreadsheet(form, tmp_path):
    data, path = TRIAL.assign(time=TIME.mask(TRIAL.index == 20)), tmp_path / "data"
    lines, row = data.to_csv(index=False).splitlines(), 22
    if form == "workbook":
        data.reindex([0, -1, *range(1, 40)]).to_excel(path := tmp_path / "a.xlsx", index=False)
        frame, row = pd.read_excel(path, engine="openpyxl"), 23
    else:
        if form == "gaps":
            lines, row = [*lines[:5], "", ",,", " ", *lines[5:]], 25
        if form == "title":
            lines, row = ["A trial", "", *lines], 24
        if form == "row names":
            lines = [lines[0], *(f'"{3 * i}",{line}' for i, line in enumerate(lines[1:], 1))]
        path.write_text("\n".join(lines))
        frame = pd.read_csv(path, skiprows=2 * (form == "title"))
    expected = gofreg.fit(WEIBULL + " + arm", frame)
    for source in (path, gofreg.read(path)):
        fit = gofreg.fit(WEIBULL + " + arm", source)
        assert f"1 row ({row})" in fit.warnings[0]
        pd.testing.assert_series_equal(fit.residuals().dropna(), expected.residuals().dropna())
        assert fit.predict("survival", 9).index.equals(expected.predict("survival", 9).index)


def test_a_read_frame_keeps_the_files_numbers_while_its_labels_hold(tmp_path):
    TRIAL.assign(time=TIME.mask(TRIAL.index == 20)).to_csv(tmp_path / "data.csv", index=False)
    frame = gofreg.read(tmp_path / "data.csv")
    for data, row in [
        (frame.iloc[10:].sort_values("time").assign(x=1), 22),
        (frame.iloc[10:].reset_index(drop=True), 10),
    ]:
        assert f"1 row ({row})" in gofreg.fit(WEIBULL, data).warnings[0]


def test_reading_keeps_codes_apart(tmp_path):
    TRIAL.assign(z=["1.1", "1.10"] * 20).to_csv(tmp_path / "data.csv", index=False)
    assert gofreg.read(tmp_path / "data.csv")["z"].nunique() == 2


def test_row_names_after_subsetting():
    fit = gofreg.fit(WEIBULL, FAULTS / "r_subset.txt")
    assert (fit.n, fit.loglik, fit.warnings) == (39, pytest.approx(-193.459, abs=1e-3), [])


@pytest.mark.parametrize("delimiter", "\t;")
def test_a_list_of_codes_shows_no_decimal_mark(delimiter, tmp_path):
    text, path = (FAULTS / "thousands.tsv").read_text().replace("\t", delimiter), tmp_path / "data"
    for content, mark in ((text, "."), (text.replace(",", "."), ",")):
        path.write_text(content)
        if delimiter == ";" or mark == ".":
            with pytest.raises(gofreg.DataError, match=r"ambiguous.*--decimal"):
                gofreg.fit(WEIBULL, path)
        fit = gofreg.fit(WEIBULL, gofreg.read(path, decimal=mark))
        assert fit.params["scale"] == pytest.approx(11_770.2, abs=0.1)


def test_measurements_do_show_the_decimal_mark(tmp_path):
    rows = [["x", "time"], *((f"{1 + i / 7:.3f}", time) for i, time in enumerate(TIME))]
    assert gofreg.read(save(rows, tmp_path / "data.csv"))["x"].max() == 6.571


@pytest.mark.parametrize("version", [None, 117, 118])
def test_stata(version, tmp_path):
    path = FAULTS / "stata.dta"
    if version:
        labels = {"ev": {0: "alive", 1: "dead"}}
        TRIAL.to_stata(path := tmp_path / "data", version=version, value_labels=labels)
    assert gofreg.fit(WEIBULL, path).loglik == pytest.approx(-201.190, abs=1e-3)


def test_a_sas_transport_file_keeps_its_zeros():
    fit = gofreg.fit("Surv(AVAL, CNSR == 0) ~ weibull()", FAULTS / "adtte.xpt")
    assert (fit.events, fit.loglik) == (25, pytest.approx(-201.190, abs=1e-3))


def zipped(name):
    with zipfile.ZipFile(buffer := io.BytesIO(), "w") as archive:
        archive.writestr(name, "time\n1\n")
    return buffer.getvalue()


@pytest.mark.parametrize(
    ("content", "name"),
    [
        (b"$FL2@(#) IBM SPSS", "an SPSS file, but"),
        (gzip.compress(b"X\n\0\0\0\3"), "an R data file"),
        (pickle.dumps([1]), "a Python pickle"),
        (bz2.compress(b"time\n1\n"), "a bzip2 archive"),
        (zipped("data.csv"), "a zip archive"),
        (zipped("word/document.xml"), "a Word document"),
        ((FAULTS / "stata.dta").read_bytes()[:300], "a Stata file, but"),
        (bytes(12) + b"\xc2\xea\x81\x60", "a SAS file, but"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_other_formats_are_named(content, name, tmp_path):
    (tmp_path / "data.csv").write_bytes(content)
    with pytest.raises(gofreg.DataError, match=name):
        gofreg.read(tmp_path / "data.csv")


@pytest.mark.skipif(sys.platform != "linux", reason="caps memory as Linux does")
def test_far_cells_take_no_memory(tmp_path):
    book = openpyxl.load_workbook(FAULTS / "stray_cell.xlsx")
    book.active["XFD1048576"] = "x"
    book.active["A9"] = None
    book.create_sheet()["XFD1048576"] = 1
    book.save(tmp_path / "corner.xlsx")
    program = (
        "import resource, sys; resource.setrlimit(resource.RLIMIT_DATA, (2**30, 2**30))\n"
        "import gofreg\n"
        "for path in sys.argv[1:]:\n"
        "    fit = gofreg.fit('Surv(time, status) ~ weibull()', path); print(fit.n, *fit.warnings)"
    )
    paths = FAULTS / "stray_cell.xlsx", tmp_path / "corner.xlsx"
    command = [sys.executable, "-c", program, *paths]
    first, second = subprocess.check_output(command, text=True).splitlines()
    assert first == "40"
    assert second.startswith("39 left out 1 row (1048576)") and "1 row (9)" in second


@pytest.mark.parametrize(("place", "label"), [(0, "Total"), (4, "All")])
def test_a_small_frames_total_may_stand_anywhere(place, label):
    rows = [["north", 3], ["south", 5], ["east", 1], ["west", 7]]
    rows.insert(place, [label, 16])
    with pytest.raises(gofreg.DataError, match=rf"summary in 1 row \({place}\)"):
        gofreg.fit("n ~ poisson()", pd.DataFrame(rows, columns=["site", "n"]))
