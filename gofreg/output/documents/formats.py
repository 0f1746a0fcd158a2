"""Writing an outcome to a file, in the format that the file's name asks for."""

import json
import os
import secrets
import shutil
from collections.abc import Callable
from pathlib import Path
from typing import Any

from gofreg.errors import DataError, FormulaError, warn
from gofreg.inputs.files import originals
from gofreg.output.documents import escaping, pages
from gofreg.output.documents.labels import Labels
from gofreg.output.documents.presentation import Presentation
from gofreg.output.documents.workbook import workbook

SUFFIXES = (".html", ".docx", ".xlsx", ".md", ".tex", ".csv", ".json")
FilePath = str | os.PathLike[str]


def format_of(path: FilePath) -> str:
    """Return the format that a path's suffix asks for, once the path is seen to make sense."""
    path = Path(path).expanduser()
    suffix = {".htm": ".html", ".markdown": ".md"}.get(path.suffix.lower(), path.suffix.lower())
    if suffix not in SUFFIXES:
        raise FormulaError(
            f"can't tell the format of {path.name!r}; end its name with {', '.join(SUFFIXES)}"
        )
    if not path.parent.is_dir():
        raise DataError(f"can't write {str(path)!r}: there is no folder {str(path.parent)!r}")
    originals.require_other(path)
    return suffix


def save(
    outcome: Presentation, path: FilePath, reword: Callable[[str], str] = str, **words: Any
) -> None:
    """Write it whole or not at all.

    `reword` may change the wording of a page's sentences, and `words` are those of `Labels`.
    """
    suffix, labels = format_of(path), Labels.of(outcome.problem, **words)
    with labels.in_force():
        content = _content(outcome, suffix, labels, reword)
    _replace(path, content if isinstance(content, bytes) else content.encode("utf-8", "replace"))


def _content(
    outcome: Presentation, suffix: str, labels: Labels, reword: Callable[[str], str]
) -> bytes | str:
    if suffix == ".xlsx":
        sheets = outcome.sheets()
        return workbook(sheets | {"About": labels.about(sheets["About"])})
    if suffix == ".json":
        return json.dumps(labels.json(outcome.to_dict()), indent=1, allow_nan=False) + "\n"
    if suffix == ".csv":
        table = outcome.table().astype(object).map(escaping.spreadsheet)
        return table.rename(columns=escaping.spreadsheet).to_csv(index=False, lineterminator="\n")
    document = labels.applied(outcome.document())
    content: bytes | str
    if suffix == ".docx":
        from gofreg.output.documents.word import word_file

        content = word_file(document)
    else:
        content = pages.render(document, suffix, reword)
    warn(labels.unknown())
    return content


def _replace(path: FilePath, content: bytes) -> None:
    """Write a temporary file beside the target, and then put it in the target's place."""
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
