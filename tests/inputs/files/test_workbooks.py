"""What spreadsheets do to a table: error values, charts' sheets and swapped dates."""

import datetime as dt
import struct
import zipfile

import openpyxl
import pytest
from openpyxl.chart import BarChart
from support import DATA

import gofreg

FAULTS = DATA / "faults"
VISITS = 'Surv(lower, upper, type="interval2") ~ exponential()'


def workbook(rows, path):
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    book.save(path)
    return path


def archive(parts, path):
    with zipfile.ZipFile(path, "w") as file:
        for name, content in parts.items():
            file.writestr(name, content)
    return path


def test_an_error_value_is_not_a_censored_row():
    path = FAULTS / "error_cells.xlsx"
    for data in (path, gofreg.read(path)):
        with pytest.raises(gofreg.DataError, match=r"'upper' has '#VALUE!' in 6 rows \(2, 3"):
            gofreg.fit(VISITS, data)
    assert gofreg.fit("lower ~ exponential() + site", path).n == 40


@pytest.mark.parametrize(
    "error", ["#DIV/0!", "#NAME?", "#SPILL!", "#WERT!", "#¡VALOR!", "Err:502", "####"]
)
@pytest.mark.parametrize("other", ["", "5"])
def test_error_values_in_exported_text(error, other, tmp_path):
    (tmp_path / "data.csv").write_text(f"lower,upper\n1,{other}\n2,{error}\n3,\n", "utf-8")
    with pytest.raises(gofreg.DataError, match=r"1 row \(3\), where a spreadsheet's formula"):
        gofreg.fit(VISITS, tmp_path / "data.csv")


def test_error_values_in_xls():
    with pytest.raises(gofreg.DataError, match=r"'#VALUE!', '#DIV/0!' in 2 rows \(4, 6\)"):
        gofreg.fit(VISITS, FAULTS / "error_cells.xls")


@pytest.mark.parametrize(
    "attributes",
    [
        'office:value-type="string" office:string-value="" calcext:value-type="error"',
        'office:value-type="error" office:string-value="#VALUE!"',
        'office:value-type="float" office:value="0"',
    ],
)
def test_error_values_in_ods(attributes, tmp_path):
    def cell(attributes, text):
        return f"<table:table-cell {attributes}><text:p>{text}</text:p></table:table-cell>"

    names = [cell('office:value-type="string"', name) for name in ("lower", "upper")]
    one, two = (
        cell(f'table:formula="of:={n}" office:value-type="float" office:value="{n}"', n)
        for n in (1, 2)
    )
    rows = [names, [one, two], [one, cell(f'table:formula="of:=[.A1]+1" {attributes}', "#VALUE!")]]
    table = "".join(f"<table:table-row>{''.join(row)}</table:table-row>" for row in rows)
    parts = {
        "mimetype": "application/vnd.oasis.opendocument.spreadsheet",
        "META-INF/manifest.xml": "<manifest:manifest/>",
        "content.xml": f'<office:spreadsheet><table:table table:name="Data">{table}</table:table>'
        "</office:spreadsheet>",
    }
    with pytest.raises(gofreg.DataError, match=r"'upper' has '#VALUE!' in 1 row \(3\)"):
        gofreg.fit(VISITS, archive(parts, tmp_path / "data.ods"))


@pytest.mark.parametrize(("kind", "formula"), [(3, b""), (11, bytes(10))])
def test_error_values_and_a_charts_sheet_in_xlsb(kind, formula, tmp_path):
    def record(kind, body=b""):
        return (
            bytes([kind] if kind < 128 else [kind & 127 | 128, kind >> 7])
            + bytes([len(body)])
            + body
        )

    def wide(text):
        return struct.pack("<I", len(text)) + text.encode("utf-16-le")

    def row(number, *cells):
        found = [record(k, struct.pack("<II", i, 0) + value) for i, (k, value) in enumerate(cells)]
        return record(0, struct.pack("<I", number) + bytes(21)) + b"".join(found)

    one, two = ((5, struct.pack("<d", value)) for value in (1, 2))
    rows = row(0, (6, wide("lower")), (6, wide("upper"))) + row(1, one, two)
    rows += row(2, one, (kind, b"\x17" + formula))
    tabs = [
        record(156, struct.pack("<II", 0, i) + wide(f"r{i}") + wide(f"Tab {i}")) for i in (1, 2)
    ]
    parts = {
        "xl/workbook.bin": b"".join([*tabs, record(144), record(157), record(132)]),
        "xl/_rels/workbook.bin.rels": '<Relationships><Relationship Id="r1" Type="http://schemas.'
        'openxmlformats.org/officeDocument/2006/relationships/chartsheet" '
        'Target="chartsheets/sheet1.bin"/><Relationship Id="r2" Type="http://schemas.'
        'openxmlformats.org/officeDocument/2006/relationships/worksheet" '
        'Target="worksheets/sheet1.bin"/></Relationships>',
        "_rels/.rels": '<Relationships><Relationship Id="r1" Type="http://schemas.openxmlformats.'
        'org/officeDocument/2006/relationships/officeDocument" Target="xl/workbook.bin"/>'
        "</Relationships>",
        "xl/chartsheets/sheet1.bin": record(129) + record(130),
        "xl/worksheets/sheet1.bin": record(148, struct.pack("<4I", 0, 2, 0, 1))
        + record(145)
        + rows
        + record(146),
    }
    with pytest.raises(gofreg.DataError, match=r"'upper' has '#REF!' in 1 row \(3\)"):
        gofreg.fit(VISITS, archive(parts, tmp_path / "data.xlsb"))


def test_a_formula_that_was_never_calculated_is_not_a_censored_row(tmp_path):
    path = workbook([["lower", "upper"], [1, 3], [2, "=A3+1"]], tmp_path / "data.xlsx")
    with pytest.raises(gofreg.DataError, match=r"never calculated, in 1 row \(3\)"):
        gofreg.fit(VISITS, path)


def test_errors_below_the_data_and_values_not_available_are_left_out(tmp_path):
    rows = [["id", "t"], ["a", 1], ["b", "#N/A"], ["c", 3], [None, "#DIV/0!"], [None, "=B2"]]
    fit = gofreg.fit("t ~ exponential()", workbook(rows, tmp_path / "data.xlsx"))
    assert (fit.n, fit.dropped) == (2, 1)
    assert fit.warnings[0].startswith("left out 2 rows (5, 6)")


def test_a_charts_sheet_is_passed_over(tmp_path):
    book = openpyxl.load_workbook(path := workbook([["t"], [1], [3]], tmp_path / "data.xlsx"))
    book.create_chartsheet("Plot", 0).add_chart(BarChart())
    book.save(path)
    assert gofreg.read(path)["t"].tolist() == gofreg.read(path, sheet=2)["t"].tolist() == [1, 3]
    with pytest.raises(gofreg.DataError, match=r"'Plot' is a chart.*Sheet"):
        gofreg.read(path, sheet=1)


@pytest.mark.parametrize("dates", [None, "dmy"])
def test_dates_that_a_spreadsheet_swapped_are_refused(dates):
    with pytest.raises(gofreg.DataError, match="days and months swapped"):
        gofreg.fit(
            "Surv(end - start, status) ~ weibull()",
            gofreg.read(FAULTS / "swapped_dates.xlsx", dates=dates),
        )


def test_swapped_dates_in_the_other_order_and_exported(tmp_path):
    (tmp_path / "data.csv").write_text("d\n2020-04-03\n03/25/2020\n2020-11-06\n")
    with pytest.raises(gofreg.DataError, match="days and months swapped"):
        gofreg.fit('d - "2020-01-01" ~ exponential()', tmp_path / "data.csv")


def test_a_few_dates_typed_as_text_are_no_sign_of_swapping(tmp_path):
    days = [dt.datetime(2020, 3, day) for day in (4, 11, 19, 27)]
    path = workbook([["d"], *([day] for day in days), ["25/03/2020"]], tmp_path / "data.xlsx")
    assert gofreg.read(path)["d"].tolist() == [*days, dt.datetime(2020, 3, 25)]


def test_an_error_value_in_a_covariate_drops_its_row(veteran, tmp_path):
    karno = veteran.karno.astype(object).mask(veteran.index == 4, "#DIV/0!")
    veteran.assign(karno=karno).to_csv(path := tmp_path / "errors.csv", index=False)
    formula = "Surv(time, status) ~ weibull() + karno"
    fit = gofreg.fit(formula, path)
    assert (fit.dropped, fit.loglik) == (1, gofreg.fit(formula, veteran.drop(4)).loglik)
