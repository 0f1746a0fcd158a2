"""Stray quotes, dots for thousands, headers with numbers, and streams under a cap on memory."""

import gzip
import subprocess
import sys

import openpyxl
import pytest
from support import DATA

import gofreg

FAULTS = DATA / "faults"


@pytest.fixture
def saved(tmp_path):
    def save(text):
        (tmp_path / "data").write_text(text)
        return tmp_path / "data"

    return save


@pytest.mark.parametrize("delimiter", ",;\t")
@pytest.mark.parametrize(
    ("text", "row"),
    [
        ((FAULTS / "ditto.csv").read_text(), 7),
        ('t,note\n1,worn\n2,"\n3,"\n4,new\n', 3),
        ('lot,t\nA,1\n",2\n",3\nB,4\n', 3),
        ('t,part,e\n1,"big pipe,1\n2,bolt,0\n3,pipe 5",1\n4,nut,1\n', 2),
        ('t,lot,site,e\n1,A,x,1\n2,",",0\n3,B,y,1\n', 3),
    ],
    ids=["far apart", "next row", "first column", "inches", "side by side"],
)
def test_a_stray_quote_swallows_nothing(text, row, delimiter, saved):
    with pytest.raises(gofreg.DataError, match=f"row {row} .*quote.*ditto"):
        gofreg.read(saved(text.replace(",", delimiter)))


@pytest.mark.parametrize(
    "note", ["seen twice\nthen moved", "left, came back\nlate, ill, 2 days", "a\n\n3"]
)
def test_a_remark_may_have_line_breaks(note, saved):
    for text in (f't,e,note\n1,1,"{note}"\n2,0,x\n', f'note,t,e\n"{note}",1,1\nx,2,0\n'):
        assert gofreg.read(saved(text))["t"].tolist() == [1, 2]


def test_dots_among_whole_days_may_mark_thousands():
    path = FAULTS / "dotted_thousands.tsv"
    with pytest.raises(gofreg.DataError, match=r"'2\.993'.*--decimal"):
        gofreg.fit("Surv(time, event) ~ weibull()", path)
    assert gofreg.read(path, decimal=",")["time"][:3].tolist() == [947, 389, 2993]


@pytest.mark.parametrize("cells", ["947 1.204", "45 80 12.500 30.000", "310 950 120.345 88.101"])
def test_other_dotted_thousands(cells, saved):
    with pytest.raises(gofreg.DataError, match="ambiguous"):
        gofreg.fit("t ~ exponential()", saved("\n".join(["t", *cells.split()])))


@pytest.mark.parametrize(
    "cells",
    ["1.125 2 4 8", "1.234 5.678", "947 2.993 3.5", "0.125 947", "1200 2.993", "365 120.345"],
)
def test_dots_that_are_decimal(cells, saved):
    frame = gofreg.read(saved("\n".join(["t", *cells.split()])))
    assert frame["t"].tolist() == list(map(float, cells.split()))


def test_a_title_over_a_header_with_years():
    frame = gofreg.read(FAULTS / "year_names.csv")
    assert (list(frame), len(frame)) == (["id", "time", "event", "2019", "2020"], 40)


@pytest.mark.parametrize("form", ["csv", "xlsx"])
@pytest.mark.parametrize(
    "header",
    [["arm", "time", "event"], ["arm", "time", 2019], ["arm", 2019, 2020], ["arm", "t", 0.5]],
)
@pytest.mark.parametrize(
    "title",
    [
        [],
        [["Trial 7"]],
        [["Trial 7"], [], ["Second look"]],
        [["Study", "Pumps"]],
        [["Trial 7"], ["Exported", "2020-01-01"], ["Site", 3], ["Patients", 8]],
        [[None, "Weight", "Weight"]],
        [[2021]],
    ],
    ids=str,
)
def test_titles_and_headers(title, header, form, tmp_path):
    rows = [*title, header, *(["AB"[i % 2], 10.5 + i * i, i % 2] for i in range(8))]
    path = tmp_path / f"data.{form}"
    if form == "csv":
        lines = (",".join("" if cell is None else str(cell) for cell in row) for row in rows)
        path.write_text("\n".join(lines))
    else:
        book = openpyxl.Workbook()
        for row in rows:
            book.active.append(row)
        book.save(path)
    frame = gofreg.read(path)
    assert (list(frame), len(frame)) == (list(map(str, header)), 8)
    assert gofreg.fit(f"`{header[1]}` ~ exponential() + arm", path).n == 8


@pytest.mark.parametrize(
    "text",
    [
        ",start,end\nA,2019,2020\nB,2018,2021\nC,2017,2022\n",
        ",start,end\n0,soon,5\n1,2,6\n2,3,7\n",
        "start,end\nsoon,5\n2,6\n3,7\n",
    ],
)
def test_a_first_row_of_data_is_no_header(text, saved):
    frame = gofreg.read(saved(text))
    assert (list(frame), len(frame)) == (["start", "end"], 3)


def read_with_little_memory(path, given=b""):
    """Print the rows or the error, with 300 MB of address space beyond what the imports take."""
    program = (
        "import resource, sys, gofreg\n"
        "read = gofreg.read\n"
        "pages = int(open('/proc/self/statm').read().split()[0])\n"
        "cap = pages * resource.getpagesize() + 3 * 10**8\n"
        "resource.setrlimit(resource.RLIMIT_AS, (cap, cap))\n"
        "try: print(len(read(sys.argv[1])))\n"
        "except gofreg.DataError as error: print(error)"
    )
    command = [sys.executable, "-c", program, path]
    return subprocess.check_output(command, input=given, timeout=120).decode().strip()


@pytest.mark.skipif(sys.platform != "linux", reason="caps memory as Linux does")
def test_streams_take_only_the_memory_that_they_need(tmp_path):
    assert read_with_little_memory("-", gzip.compress(b"t\n1\n2\n")) == "2"
    (tmp_path / "data.gz").write_bytes(gzip.compress(b"1" * 2**24) * 25)
    assert "isn't enough memory" in read_with_little_memory(tmp_path / "data.gz")


def test_the_limit_holds_for_what_a_file_unpacks_to(tmp_path, monkeypatch):
    monkeypatch.setattr("gofreg.inputs.files.content.FILE_BYTES", 10**5)
    (tmp_path / "data.gz").write_bytes(gzip.compress(b"1\n" * 10**5))
    with pytest.raises(gofreg.DataError, match="past the limit"):
        gofreg.read(tmp_path / "data.gz")


@pytest.mark.parametrize(
    ("words", "encodings"),
    [
        ("czas płeć miejscowość mężczyzna Łódź kobieta Gdańsk", "cp1250 iso8859-2 utf-16-le"),
        ("čas skupina pohlaví léčba muž kontrolní žena", "cp1250 utf-8-sig utf-32"),
        ("время группа пол лечение м контроль ж", "cp1251 koi8-r cp866 utf-16"),
        ("Zeit Größe Ort groß Köln klein Zürich", "cp1252 cp850 mac-roman utf-8"),
        ("χρόνος ομάδα φύλο θεραπεία α έλεγχος γ", "cp1253"),
        ("時間 群 性別 治療 男 対照 女", "cp932"),
    ],
)
def test_a_short_tables_encoding_is_detected(words, encodings, tmp_path):
    words = words.split()
    rows = [words[:3], [12, *words[3:5]], [31, *words[5:]]]
    for encoding in encodings.split():
        text = "".join(";".join(map(str, row)) + "\r\n" for row in rows)
        (tmp_path / "data").write_bytes(text.encode(encoding))
        frame = gofreg.read(tmp_path / "data")
        assert [list(frame), *frame.to_numpy().tolist()] == rows, encoding


@pytest.mark.parametrize(
    ("encoding", "header", "labels"),
    [
        *(
            ("cp1252", "time status group", f"{word} control")
            for word in ("niño", "señal", "días", "hôpital", "reçu", "død", "Tromsø", "três", "sì")
        ),
        ("cp1252", "días evento tamaño", "pequeño grande mediano"),
        ("cp1252", "durée décès groupe", "traité contrôle"),
        ("cp1252", "dagar händelse län", "Skåne Örebro Gävle"),
        ("cp1252", "tid død kjønn", "mann kvinne"),
        ("cp1252", "duração evento cidade", "Belém Goiânia Maceió"),
        ("cp1252", "tempo stato città", "Forlì Cefalù Roma"),
        ("cp1250", "dni status miasto", "Łódź Gdańsk Kraków"),
        ("cp1250", "doba stav město", "Plzeň Třebíč Brno"),
        ("cp1250", "idő esemény nem", "férfi nő"),
        ("cp1251", "time status city", "Москва Казань Омск"),
        ("cp1253", "time status city", "Αθήνα Πάτρα"),
        ("cp1254", "gün ölüm cinsiyet", "kadın erkek"),
        ("cp932", "time status city", "東京 大阪"),
        ("gbk", "天数 结局 组别", "治疗 对照"),
        ("cp949", "기간 사망 그룹", "치료 대조"),
    ],
)
def test_a_few_labels_show_the_code_page(encoding, header, labels, tmp_path):
    rows = [header.split(), *([37 * i + 5, 1, x] for i, x in enumerate(labels.split() * 4))]
    text = "".join(",".join(map(str, row)) + "\n" for row in rows)
    (tmp_path / "data").write_bytes(text.encode(encoding))
    frame = gofreg.read(tmp_path / "data")
    assert [list(frame), *frame.to_numpy().tolist()] == rows


def test_the_whole_file_shows_its_encoding(tmp_path):
    (tmp_path / "data").write_bytes(("t,a\n" + f"1,{'x' * 999}\n" * 300 + "2,é\n").encode())
    assert gofreg.read(tmp_path / "data")["a"].iloc[-1] == "é"
