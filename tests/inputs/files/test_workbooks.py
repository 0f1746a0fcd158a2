"""What spreadsheets do to a table: error values, merged cells, odd sheets and dates."""

import datetime as dt
import struct
import zipfile

import openpyxl
import pytest
from openpyxl.chart import BarChart
from openpyxl.utils.datetime import CALENDAR_MAC_1904
from support import DATA

import gofreg

FAULTS = DATA / "faults"
VISITS = 'Surv(lower, upper, type="interval2") ~ exponential()'


def workbook(rows, path, merges=()):
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    for merge in merges:
        book.active.merge_cells(merge)
    book.save(path)
    return path


def ods(table, path):
    parts = {
        "mimetype": "application/vnd.oasis.opendocument.spreadsheet",
        "META-INF/manifest.xml": "<manifest:manifest/>",
        "content.xml": f'<office:spreadsheet><table:table table:name="Data">{table}</table:table>'
        "</office:spreadsheet>",
    }
    return archive(parts, path)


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
    with pytest.raises(gofreg.DataError, match=r"'upper' has '#VALUE!' in 1 row \(3\)"):
        gofreg.fit(VISITS, ods(table, tmp_path / "data.ods"))


def record(kind, body=b""):
    return bytes([*([kind] if kind < 128 else [kind & 127 | 128, kind >> 7]), len(body)]) + body


def wide(text):
    return struct.pack("<I", len(text)) + text.encode("utf-16-le")


def xlsb(table, path, merges=()):
    """Write a chart's sheet and a table, whose cells are text, numbers, or a kind and its bytes."""
    rows = b""
    for number, row in enumerate(table):
        rows += record(0, struct.pack("<I", number) + bytes(21))
        for i, cell in enumerate(row):
            if not isinstance(cell, tuple):
                cell = (6, wide(cell)) if isinstance(cell, str) else (5, struct.pack("<d", cell))
            rows += record(cell[0], struct.pack("<II", i, 0) + cell[1])
    merged = b"".join(record(176, struct.pack("<4I", *merge)) for merge in merges)
    merged = merged and record(177, struct.pack("<I", len(merges))) + merged + record(178)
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
        "xl/worksheets/sheet1.bin": record(148, struct.pack("<4I", 0, len(table) - 1, 0, 1))
        + b"".join([record(145), rows, record(146), merged, record(130)]),
    }
    return archive(parts, path)


@pytest.mark.parametrize(("kind", "formula"), [(3, b""), (11, bytes(10))])
def test_error_values_and_a_charts_sheet_in_xlsb(kind, formula, tmp_path):
    table = [["lower", "upper"], [1, 2], [1, (kind, b"\x17" + formula)]]
    with pytest.raises(gofreg.DataError, match=r"'upper' has '#REF!' in 1 row \(3\)"):
        gofreg.fit(VISITS, xlsb(table, tmp_path / "data.xlsb"))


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


ENDS = [["lower", "upper"], [1, 4], [2], [3], [4, 9], [5], [6, 8]]


def merged_ods(path):
    def row(cells, span):
        first, *rest = (
            f'office:value-type="float" office:value="{x}"/>'
            if isinstance(x, int)
            else f'office:value-type="string"><text:p>{x}</text:p></table:table-cell>'
            for x in cells
        )
        second = "<table:covered-table-cell/>"
        if rest:
            second = f'<table:table-cell table:number-rows-spanned="{span}" {rest[0]}'
        margin = '<table:table-cell table:number-columns-repeated="2"/>'
        return f"<table:table-row>{margin}<table:table-cell {first}{second}</table:table-row>"

    top = '<table:table-row table:number-rows-repeated="3"><table:table-cell/></table:table-row>'
    return ods(top + "".join(map(row, ENDS, [1, 3, 0, 0, 2, 0, 1])), path)


@pytest.mark.parametrize(
    "write",
    [
        lambda path: workbook(ENDS, path, ["B2:B4", "B5:B6"]),
        lambda path: workbook([[], *([None, None, *x] for x in ENDS)], path, ["D3:D5", "D6:D7"]),
        lambda path: workbook(
            [*({2: x[0], 5: x[1]} if x[1:] else {2: x[0]} for x in ENDS), *[[]] * 999, {9000: "x"}],
            path,
            ["E2:E4", "E5:E6"],
        ),
        lambda path: xlsb(ENDS, path, [(1, 3, 1, 1), (4, 5, 1, 1)]),
        lambda path: FAULTS / "merged_cells.xls",
        merged_ods,
    ],
    ids=["xlsx", "margins", "a far cell", "xlsb", "xls", "ods"],
)
def test_a_merged_cells_value_belongs_to_each_of_its_rows(write, tmp_path):
    path = write(tmp_path / "data")
    assert gofreg.read(path)["upper"].tolist() == [4, 4, 4, 9, 9, 8]
    assert gofreg.fit(VISITS, path).params["rate"] == pytest.approx(0.2107, abs=1e-4)


def test_merged_titles_names_and_notes_are_no_data(tmp_path):
    rows = [["Visits"], [], ["arm", "Days"], [None, "lower", "upper"], ["A", 1, 2], [None, 3]]
    rows += [[], ["B", 5, 6], [None, 7, 9], [], ["Seen twice a year"]]
    merges = ["A1:C2", "A3:A4", "B3:C3", "A5:A6", "B6:C6", "A8:A9", "A11:C12"]
    path = workbook(rows, tmp_path / "data.xlsx", merges)
    right = {"arm": list("AABB"), "lower": [1, 3, 5, 7], "upper": [2, 3, 6, 9]}
    assert gofreg.read(path).to_dict("list") == right
    assert gofreg.fit(VISITS + " + arm", path).loglik == gofreg.fit(VISITS + " + arm", right).loglik


def test_a_row_of_merged_cells_alone_is_a_record_only_if_it_is_unlike_the_one_above(tmp_path):
    rows = [["lower", "upper"], [1, 4], [2], [], [3, 5]]
    path = workbook(rows, tmp_path / "data.xlsx", ["B2:B4", "A3:A4"])
    assert gofreg.read(path).to_numpy().tolist() == [[1, 4], [2, 4], [2, 4], [3, 5]]
    path = workbook([*rows[:2], [], [3, 5]], path, ["A2:A3", "B2:B3"])
    with pytest.raises(gofreg.DataError, match=r"row 3 .* one record or two"):
        gofreg.read(path)


@pytest.mark.parametrize("state", ["hidden", "veryHidden"])
def test_a_hidden_sheet_is_read_only_by_name(state, tmp_path):
    book = openpyxl.load_workbook(path := workbook([["t"], [1], [3]], tmp_path / "data.xlsx"))
    old = book.create_sheet("Old")
    for row in ["t", "u"], [5, 6]:
        old.append(row)
    old.sheet_state = state
    book.save(path)
    assert [gofreg.read(path, sheet=x)["t"].tolist() for x in (None, "Old")] == [[1, 3], [5]]
    with pytest.raises(gofreg.DataError, match=r"only in hidden sheets \(Old\).*--sheet"):
        gofreg.fit("u ~ exponential()", path)


@pytest.mark.parametrize("form", ["h:mm:ss", "[h]:mm:ss"])
@pytest.mark.parametrize("from_1904", [False, True])
def test_durations_in_either_calendar(form, from_1904, tmp_path):
    book, days = openpyxl.Workbook(), [0.25, 1, 1.5, 40.25, 70.5]
    if from_1904:
        book.epoch = CALENDAR_MAC_1904
    book.active.append(["t"])
    for row, value in enumerate(days, 2):
        book.active.cell(row, 1, value).number_format = form
    book.save(path := tmp_path / "data.xlsx")
    assert gofreg.read(path)["t"].tolist() == [dt.timedelta(value) for value in days]


def test_a_birth_in_1904_is_a_date(tmp_path):
    born = [dt.datetime(1904, 1, 5), dt.datetime(1904, 2, 1), dt.datetime(1931, 2, 1)]
    path = workbook([["born"], *([day] for day in born)], tmp_path / "data.xlsx")
    assert gofreg.read(path)["born"].tolist() == born
