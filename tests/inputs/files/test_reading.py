import datetime as dt
import gzip

import numpy as np
import pandas as pd
import pytest
from support import load

import gofreg

WEIBULL = "Surv(time, event) ~ weibull()"
BOAG = load("boag")
CLEAN = BOAG.to_csv(index=False, lineterminator="\n")
EUROPEAN = CLEAN.replace(",", ";").replace(".", ",")


def words(event, censored):
    return BOAG.assign(event=np.where(BOAG["event"], event, censored)).to_csv(index=False)


SAVED = {
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "UTF-16 with tabs": CLEAN.replace(",", "\t").encode("utf-16"),
    "UTF-16 without a mark": CLEAN.encode("utf-16-be"),
    "Windows code page": ("Études à Genève\r\n" + CLEAN.replace("\n", "\r\n")).encode("cp1252"),
    "old Mac line ends": CLEAN.replace("\n", "\r"),
    "decimal commas": EUROPEAN,
    "quoted decimal commas": BOAG.to_csv(index=False, decimal=","),
    "declared delimiter": "sep=;\n" + EUROPEAN,
    "aligned with spaces": BOAG.to_string(index=False),
    "title": "Breast cancer, 1949,,\nExported,2020-01-01\n\n" + CLEAN,
    "empty rows and columns": ",,\n" + "".join(f",{line},\n\n" for line in CLEAN.splitlines()),
    "stray spaces": CLEAN.replace(",", " ,\u00a0").replace("\n", " \n "),
    "letter case": CLEAN.replace("time,event", "TIME,Event"),
    "missing": CLEAN
    + "".join(
        f"{spelling},1\n" for spelling in ("", "NA", "n/a", "NULL", ".", "-", "#N/A", "None")
    ),
    "total and note": CLEAN + "Total,66\nSource: Boag (1949)\n",
    "R's row names": "time event\n"
    + "".join(f'"{i + 1}" {t} {e}\n' for i, t, e in BOAG.itertuples()),
    "gzip": gzip.compress(CLEAN.encode()),
    **{
        f"{a}/{b}": words(a, b)
        for a, b in [
            ("yes", "no"),
            ("TRUE", "FALSE"),
            ("Dead", "Alive"),
            ("failed", "censored"),
            ("F", "S"),
            ("T", "F"),
        ]
    },
}


@pytest.fixture
def saved(tmp_path):
    def save(content):
        path = tmp_path / "data.csv"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return save


@pytest.mark.parametrize("kind", SAVED)
def test_a_file_as_people_save_it(kind, saved):
    path = saved(SAVED[kind])
    for data in (path, gofreg.read(path)):
        fit = gofreg.fit(WEIBULL, data)
        assert (fit.n, fit.loglik) == (121, pytest.approx(-359.1106, abs=1e-4))


def test_one_column_with_decimal_commas(saved):
    assert gofreg.read(saved("x\n1,5\n2,25\n3\n"))["x"].tolist() == [1.5, 2.25, 3]


def test_labels_survive_a_code_page(saved, veteran):
    text = veteran.replace("large", "größer").to_csv(index=False)
    with pytest.warns(gofreg.GofregWarning, match="cp1252.*--encoding"):
        assert "größer" in gofreg.read(saved(text.encode("cp1252")))["celltype"].tolist()
    assert (
        "łagodny"
        in gofreg.read(
            saved(text.replace("größer", "łagodny").encode("cp1250")), encoding="cp1250"
        )["celltype"].tolist()
    )


def test_labels_that_look_the_same_merge_and_near_misses_are_refused(veteran):
    formula = "Surv(time, status) ~ weibull() + celltype"
    veteran["celltype"] = veteran["celltype"].replace("squamous", "caf\u00e9")
    veteran.loc[[0, 1], "celltype"] = ["cafe\u0301", "\uff43af\u00e9 "]
    assert len(gofreg.fit(formula, veteran).params) == 5
    veteran.loc[2, "celltype"] = "Large"
    with pytest.raises(gofreg.DataError, match="'large', 'Large', which are spelled nearly"):
        gofreg.fit(formula, veteran)


def test_workbooks_and_parquet(tmp_path):
    book = tmp_path / "book.xlsx"
    with pd.ExcelWriter(book) as writer:
        pd.DataFrame({"Notes": ["version", 2]}).to_excel(writer, sheet_name="About")
        BOAG.astype({"time": str, "event": bool}).to_excel(
            writer, sheet_name="Data", startrow=3, startcol=2, index=False
        )
    BOAG.to_parquet(tmp_path / "data.parquet")
    for data in (
        book,
        gofreg.read(book, sheet="data"),
        gofreg.read(book, sheet=2),
        tmp_path / "data.parquet",
    ):
        assert gofreg.fit(WEIBULL, data).loglik == pytest.approx(-359.1106, abs=1e-4)
    with pytest.raises(gofreg.DataError, match=r"About, Data.*--sheet"):
        gofreg.read(book)


@pytest.mark.parametrize(
    "spelling", ["%Y-%m-%d", "%d/%m/%Y", "%m/%d/%y", "%d.%m.%Y %H:%M", "%d-%b-%Y", None]
)
def test_dates_give_durations_in_days(spelling, saved, veteran):
    start = pd.Series(pd.date_range("2001-01-01", periods=137))
    data = veteran.assign(start=start, end=start + pd.to_timedelta(veteran["time"], "D"))
    fit = gofreg.fit(
        "Surv(end - start, status) ~ weibull()",
        saved(data.to_csv(date_format=spelling)) if spelling else data,
    )
    assert fit.loglik == gofreg.fit("Surv(time, status) ~ weibull()", veteran).loglik
    assert "in days" in str(fit)


def test_timedeltas_are_days():
    fit = gofreg.fit("t ~ exponential()", {"t": [dt.timedelta(hours=12), dt.timedelta(hours=36)]})
    assert (fit.params["rate"], fit.to_dict()["notes"]) == (
        pytest.approx(1),
        ["t is a duration, taken in days"],
    )


@pytest.mark.parametrize(
    ("content", "left", "message", "option", "mean"),
    [
        ('x,y\n"1,234",a\n"2,500",b\n', "x", "'1,234'.*--decimal", {"decimal": "."}, 1867),
        ("x;y\n1.234;a\n2.500;b\n", "x", "'1.234'.*--decimal", {"decimal": "."}, 1.867),
        (
            "a,b\n03/04/2020,05/04/2020\n01/01/2020,05/01/2020\n",
            "b - a",
            "'05/04/2020'.*--dates",
            {"dates": "dmy"},
            3,
        ),
    ],
)
def test_what_is_ambiguous_is_refused_until_an_option_settles_it(
    content, left, message, option, mean, saved
):
    path = saved(content)
    for data in (path, gofreg.read(path)):
        with pytest.raises(gofreg.DataError, match=message):
            gofreg.fit(f"{left} ~ exponential()", data)
    assert gofreg.fit(f"{left} ~ exponential()", gofreg.read(path, **option)).params[
        "rate"
    ] == pytest.approx(1 / mean)


def test_text_among_numbers_is_named_by_row(saved, veteran):
    veteran = veteran.astype({"age": object})
    veteran.loc[10, "age"] = "6o"
    for data, row in ((veteran, 10), (saved(veteran.to_csv(index=False)), 12)):
        with pytest.raises(
            gofreg.DataError, match=rf"'age' holds numbers, but has '6o' in 1 row \({row}\)"
        ):
            gofreg.fit("Surv(time, status) ~ weibull() + age", data)
        assert gofreg.fit("Surv(time, status) ~ weibull() + karno", data).n == 137


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "empty"),
        ("time,event\n", "no rows"),
        ("1,0\n2,1\n", "no header"),
        ("time,time,event\n1,2,1\n", "2 columns"),
        ("time,event\n1,1\n2,5,1\n3,0\n", r"more cells.*\(3\)"),
        ('time,event\n1,1\n"2,0\n3,0\n', "row 3 opens a quote"),
        (b"\x89PNG\r\n\x1a\n\x00\x00\x00\rIHDR" + bytes(range(256)), "not text|can't be read"),
        (b"PK\x03\x04 broken", "workbook"),
        (words("relapse", "well"), 'event == "relapse"'),
        (words("F", "F"), "isn't clear"),
        ("time,event\n2020-01-01,1\n", "holds dates"),
    ],
    ids=lambda value: repr(value)[:30],
)
def test_a_file_that_cant_be_used_says_why(content, message, saved):
    with pytest.raises(gofreg.DataError, match=message):
        gofreg.fit(WEIBULL, saved(content))


def test_a_file_past_the_limit_is_not_read(saved):
    path = saved("")
    with path.open("r+b") as file:
        file.truncate(3 * 1024**3)
    with pytest.raises(gofreg.DataError, match="limit of 2 GiB"):
        gofreg.read(path)


@pytest.mark.parametrize("index", [["time"], ["celltype", "time"]])
def test_a_parquet_files_index_is_a_column(index, veteran, tmp_path):
    pytest.importorskip("pyarrow")
    veteran.set_index(index).to_parquet(path := tmp_path / "data.parquet")
    formula = "Surv(time, status) ~ weibull() + celltype"
    assert gofreg.fit(formula, path).loglik == gofreg.fit(formula, veteran).loglik
    assert gofreg.read(path).index.equals(pd.read_parquet(path).index)
