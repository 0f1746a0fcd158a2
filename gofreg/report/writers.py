"""Writing a report as HTML, Markdown, LaTeX, CSV or JSON."""

import json
import os
import secrets
import shutil
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from gofreg.display.printout import number
from gofreg.errors import DataError, FormulaError
from gofreg.report import escaping, gallery
from gofreg.report.sections import Section

if TYPE_CHECKING:
    from gofreg.report.report import Report


def brief(section: Section, statistics: list[str]) -> pd.DataFrame:
    """The columns that a reader looks at first, rounded."""
    table = pd.DataFrame(section.rows(statistics))
    columns = {
        "model": table["model"],
        "AIC": _fixed(table["aic"], 1),
        "diff": _fixed(table["delta_aic"], 1),
    }
    columns["weight"] = _fixed(table["akaike_weight"], 2)
    columns |= {f"{label} p": _pvalues(table, label) for label in statistics}
    if table["restricted_mean"].notna().any():
        columns |= {
            "median": table["median"].map(number),
            "restr. mean": table["restricted_mean"].map(number),
        }
    return pd.DataFrame(columns | {"verdict": table["verdict"]})


def _full(section: Section, statistics: list[str]) -> pd.DataFrame:
    table = pd.DataFrame(section.rows(statistics))
    columns = {
        "model": table["model"],
        "log-lik.": _fixed(table["loglik"], 2),
        "BIC": _fixed(table["bic"], 1),
    }
    columns["diff"] = _fixed(table["delta_bic"], 1)
    for label in statistics:
        pairs = zip(table[f"{label}_statistic"], table[f"{label}_df"], strict=True)
        columns[label + " (df)" * bool(table[f"{label}_df"].notna().any())] = [
            number(x, 3) + ("" if pd.isna(df) else f" ({df:.0f})") for x, df in pairs
        ]
    return pd.DataFrame(columns | {"estimates": table["parameters"]})


def _fixed(values: pd.Series, digits: int) -> list[str]:
    return ["" if pd.isna(value) else f"{value:.{digits}f}" for value in values]


def _pvalues(table: pd.DataFrame, label: str) -> list[str]:
    values = table[f"{label}_pvalue"]
    rows = zip(values, _fixed(values, 3), table[f"{label}_method"] == "bootstrap", strict=True)
    return ["*" * drawn + ("<0.001" if p < 0.001 else text) for p, text, drawn in rows]


def _render(report: "Report", suffix: str, escape: Callable[[object], str] | None) -> str:
    from jinja2 import Environment, PackageLoader, StrictUndefined

    environment = Environment(
        loader=PackageLoader("gofreg.report"),
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        keep_trailing_newline=True,
        autoescape=escape is None,
    )
    environment.filters["text"] = escape or str
    sections: list[dict[str, Any]] = [
        {
            "heading": report._heading(section),
            "data": next((fit._facts()["data"] for fit in section.fits.values()), ""),
            "headline": section.headline(),
            "doubtful": section.candidates[0].verdict != "not rejected",
            "details": section.details(),
            "cautions": section.cautions(),
            "ranking": brief(section, report._statistics),
            "estimates": _full(section, report._statistics),
            "figures": gallery.figures(report, section) if escape is None else [],
        }
        for section in report._sections
    ]
    settings = {
        name: ", ".join(map(str, v)) if isinstance(v, list) else v
        for name, v in report.options.items()
    }
    settings = {"formula": report.formula} | {
        name: value for name, value in settings.items() if value is not None
    }
    settings["versions"] = ", ".join(
        f"{name} {version}" for name, version in report.versions.items()
    )
    guide = (
        "Models are in order of AIC. diff is the gap to the best, and weight is Akaike's. A model "
        "is rejected if any test gives p of 0.05 or less, so several tests reject a true model "
        "somewhat more often than 5% of the time. "
        "Not being rejected doesn't show that a model is right."
    )
    if report.options["horizon"] is not None:
        guide += (
            f" The restricted mean runs to {number(report.options['horizon'])}; "
            "it and the median average over any covariates."
        )
    if mark := report._bootstrap_note():
        guide += f" {mark}."
    template = environment.get_template(f"report{suffix}.jinja")
    return template.render(report=report, sections=sections, settings=settings, guide=guide)


_FORMATS: dict[str, Callable[["Report"], str]] = {
    ".html": lambda report: _render(report, ".html", None),
    ".md": lambda report: _render(report, ".md", escaping.markdown),
    ".tex": lambda report: _render(report, ".tex", escaping.latex),
    ".csv": lambda report: (
        report.table.astype(object)
        .map(escaping.spreadsheet)
        .to_csv(index=False, lineterminator="\n")
    ),
    ".json": lambda report: json.dumps(report.to_dict(), indent=1, allow_nan=False) + "\n",
}


def writer_for(path: str | os.PathLike[str]) -> Callable[["Report"], str]:
    """Return the writer that a path's suffix asks for, once the path is seen to make sense."""
    path = Path(path).expanduser()
    suffix = {".htm": ".html", ".markdown": ".md"}.get(path.suffix.lower(), path.suffix.lower())
    if suffix not in _FORMATS:
        raise FormulaError(
            f"can't tell the format of {path.name!r}; end its name with {', '.join(_FORMATS)}"
        )
    if not path.parent.is_dir():
        raise DataError(f"can't write {str(path)!r}: there is no folder {str(path.parent)!r}")
    return _FORMATS[suffix]


def save(report: "Report", path: str | os.PathLike[str]) -> None:
    """Write a temporary file beside the target, and then put it in the target's place."""
    content = writer_for(path)(report).encode("utf-8", "replace")
    target = Path(path).expanduser().resolve()
    temporary = target.with_name(f".gofreg-{secrets.token_hex(8)}.tmp")
    try:
        with temporary.open("xb") as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        if target.exists():
            shutil.copymode(target, temporary)
        os.replace(temporary, target)
    except OSError as error:
        raise DataError(f"can't write {os.fspath(path)!r}: {error.strerror or error}") from error
    finally:
        temporary.unlink(missing_ok=True)
