"""Showing a fit, a result or a report in a terminal, in a notebook and as JSON."""

import math
import textwrap
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from html import escape
from typing import Any

import numpy as np
import pandas as pd

#: The version of the JSON that `to_dict` gives. It changes only if a key's meaning does.
FORMAT_VERSION = 1


def number(value: Any, digits: int = 4) -> str:
    """Write a number for reading, and nothing for a missing one."""
    if value is None or pd.isna(value):
        return ""
    if not isinstance(value, float):
        return str(value)
    return f"{value:.0f}" if 10**digits <= abs(value) < 1e9 else f"{value:.{digits}g}"


def strict(value: Any) -> Any:
    """Convert to what JSON can hold, with null for anything infinite or undefined."""
    if isinstance(value, pd.DataFrame):
        return strict(value.to_dict("records"))
    if isinstance(value, Mapping | pd.Series):
        return {str(key): strict(item) for key, item in value.items()}
    if isinstance(value, np.ndarray | np.generic):
        return strict(value.tolist())
    if isinstance(value, list | tuple):
        return [strict(item) for item in value]
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    if value is None or value is pd.NA:
        return None
    return value if isinstance(value, str | int) else str(value)


class Table(pd.DataFrame):
    """A frame that prints all its columns."""

    def __repr__(self) -> str:
        return _spelled(self).to_string()


def _spelled(table: pd.DataFrame) -> pd.DataFrame:
    return pd.DataFrame(table).astype(object).map(number)


@dataclass(frozen=True)
class Printout:
    """A title, labelled facts, a table, and sentences about them."""

    title: str
    facts: Mapping[str, str]
    table: pd.DataFrame | None
    sentences: Sequence[str]
    warnings: Sequence[str]
    index: bool = False

    def text(self) -> str:
        width = max(map(len, self.facts)) + 2
        parts = [
            self.title,
            "\n".join(f"{label + ':':<{width}}{fact}" for label, fact in self.facts.items()),
        ]
        if self.table is not None and len(self.table):
            parts.append(_spelled(self.table).to_string(index=self.index, max_rows=60))
        remarks = [*self.sentences, *(f"Warning: {warning}." for warning in self.warnings)]
        return "\n\n".join(
            parts + [textwrap.fill(remark, 100, break_on_hyphens=False) for remark in remarks]
        )

    def html(self) -> str:
        facts = "<br>".join(
            f"<b>{escape(label)}:</b> {escape(fact)}" for label, fact in self.facts.items()
        )
        table = (
            ""
            if self.table is None
            else _spelled(self.table).to_html(index=self.index, max_rows=60, border=0)
        )
        warnings = [f"<b>Warning:</b> {escape(warning)}." for warning in self.warnings]
        remarks = "".join(f"<p>{r}</p>" for r in [*map(escape, self.sentences), *warnings])
        body = f"<h4>{escape(self.title)}</h4><p>{facts}</p>{table}{remarks}"
        return f'<div class="tex2jax_ignore mathjax_ignore">{body}</div>'


class Printable:
    """Gives a class its text and its notebook form from one `_printout`."""

    def _printout(self) -> Printout:
        raise NotImplementedError

    def __repr__(self) -> str:
        return self._printout().text()

    def _repr_html_(self) -> str:
        return self._printout().html()
