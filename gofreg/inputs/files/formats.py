"""Telling a file's format by its content, and reading those whose columns come typed."""

import io
import re
import warnings
import zipfile
from collections.abc import Callable

import pandas as pd

from gofreg.errors import DataError
from gofreg.inputs.files import sas_stata_spss

WORKBOOK, TEXT = "a workbook", "text"
_SIGNATURES = {
    WORKBOOK: rb"PK\x03\x04|\xd0\xcf\x11\xe0",
    "a Parquet file": rb"PAR1[\x00-\x1f]",
    "a Stata file": rb"<stata_dta>|[\x66-\x73][\x00-\x02]\x01",
    "a SAS file": rb"\x00{12}\xc2\xea\x81\x60",
    "a SAS transport file": rb"HEADER RECORD\*{7}LIB(RARY|V8)",
    "a SAS catalog of formats": rb"\x00{12}\xc2\xea\x81\x63",
    "a SAS CPORT file": rb"\*\*COMPRESSED\*\*",
    "an SPSS file": rb"\$FL[23]",
    "an SPSS portable file": rb"(?s).{400,480}SPSSPORT",
    "an R data file (RData)": rb"RD[XAB][23]\n",
    "an R data file (RDS)": rb"X\n\x00\x00\x00",
    "an Arrow or Feather file": rb"ARROW1\x00|FEA1\x00",
    "a MATLAB file": rb"MATLAB \d\.\d MAT",
    "an HDF5 file": rb"\x89HDF",
    "a NumPy array": rb"\x93NUMPY",
    "a Python pickle": rb"\x80[\x02-\x05]",
    "an SQLite database": rb"SQLite format 3\x00",
    "an Access database": rb"\x00\x01\x00\x00Standard (Jet|ACE)",
    "a PDF document": rb"%PDF-",
    "a PNG image": rb"\x89PNG",
    "a JPEG image": rb"\xff\xd8\xff",
    "a GIF image": rb"GIF8[79]a",
    "a TIFF image": rb"II\*\x00|MM\x00\*",
    "a bzip2 archive": rb"BZh[1-9]1AY",
    "an xz archive": rb"\xfd7zXZ",
    "a Zstandard archive": rb"\x28\xb5\x2f\xfd",
    "a 7-Zip archive": rb"7z\xbc\xaf",
    "a RAR archive": rb"Rar!\x1a",
    "a tar archive": rb"(?s).{257}ustar(\x00|  \x00)",
}


def format_of(content: bytes) -> str:
    """Name the format, as in "a Stata file"."""
    found = next((name for name, start in _SIGNATURES.items() if re.match(start, content)), TEXT)
    if content.startswith(b"PK") and zipfile.is_zipfile(io.BytesIO(content)):
        names = zipfile.ZipFile(io.BytesIO(content)).namelist()
        if not any(name.startswith(("xl/", "xl\\", "content.xml")) for name in names):
            return "a Word document" if "word/document.xml" in names else "a zip archive"
    return found


def read_typed(content: bytes, name: str, encoding: str | None) -> pd.DataFrame:
    """Read a file of any format but text and workbooks, or say that it can't be."""
    if name not in _READERS:
        mend = "unpack it first" if name.endswith("archive") else "save its table as CSV"
        raise DataError(f"the file is {name}, which can't be read; {mend}")
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            return _READERS[name](content, encoding)
    except (DataError, MemoryError):
        raise
    except Exception as error:  # A damaged file can trip these readers anywhere.
        if isinstance(error, ImportError) and name == "a Parquet file":
            raise DataError(
                "reading Parquet needs pyarrow, which gofreg's `parquet` extra installs"
            ) from None
        mend = "; set --encoding" if sas_stata_spss.is_about_encoding(error) else ""
        raise DataError(f"the file seems to be {name}, but can't be read: {error}{mend}") from None


def _read_parquet(content: bytes, encoding: str | None) -> pd.DataFrame:
    """A column that pandas saved as the index is a column as well."""
    frame = pd.read_parquet(io.BytesIO(content))
    named = [name for name in frame.index.names if name is not None and name not in frame]
    for place, name in enumerate(named):
        frame.insert(place, name, frame.index.get_level_values(name))
    return frame.rename_axis(index=[None] * frame.index.nlevels)


_READERS: dict[str, Callable[[bytes, str | None], pd.DataFrame]] = {
    "a Parquet file": _read_parquet,
    "a Stata file": sas_stata_spss.read_stata,
    "a SAS file": sas_stata_spss.read_sas,
    "a SAS transport file": sas_stata_spss.read_transport,
    "an SPSS file": sas_stata_spss.read_spss,
    "an SPSS portable file": sas_stata_spss.read_portable,
}
