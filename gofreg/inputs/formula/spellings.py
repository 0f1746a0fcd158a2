"""Labels that are spelled nearly alike, in the data or between the data and the formula.

They can't just be merged, since AA and Aa are different genotypes. A formula says what it means
by quoting each spelling.
"""

import ast
import difflib
import json
import re
from collections.abc import Collection

import pandas as pd

from gofreg.errors import DataError, listed, suggest
from gofreg.inputs.files.cells import tidy
from gofreg.inputs.formula.expressions import Expression
from gofreg.inputs.formula.lexer import Aliases
from gofreg.inputs.formula.operators import kind
from gofreg.inputs.formula.response import Response

#: A closing mark, a hyphen within a word, and a space that doesn't part two numbers.
_IDLE = re.compile(r"[.,;]+$|(?<=[^\W\d])-(?=[^\W\d])|(?<!\d)[ _]|[ _](?!\d)")
#: Labels that differ only in these, as "stage II" and "stage III" do, are no slips for each other.
_NUMBERING = re.compile(r"\d+|\b([ivx]+|\w)\b|[+-]")
_NEAR = 0.75  # difflib's likeness of "died" and "dead"
_MOST_SPELLED = 8


def check(
    response: Response,
    right_side: Collection[Expression],
    aliases: Aliases,
    frame: pd.DataFrame,
    whole: bool,
) -> list[str]:
    """Refuse what may be slips of typing, and warn of a quoted label that is like none.

    Unless the rows are the `whole` that is fitted, they may well lack a label.
    """
    # An event's words and limits such as < 0.5 are read whatever their spelling.
    read = ("event", "time") if response.type == "limits" else ("event",)
    own = [x for role, x in response.parts.items() if not (role in read and x.is_column)]
    warnings = []
    for expression in dict.fromkeys([*own, *right_side]):
        for alias in expression.columns:
            if not (known := labels(frame[alias])):
                continue
            nodes = list(ast.walk(expression.tree))
            quoted = [x.value for x in nodes if isinstance(x, ast.Constant)]
            tests = [found for each, found in expression.quoted_labels() if each == alias]
            compared = [label for test in tests for label in test]
            name = aliases.name(alias)
            for label in (label for label in compared if label not in known):
                unquoted = [x for x in known if x not in quoted]
                warnings.append(_unmatched(name, label, unquoted, whole))
            if len(tests) == sum(isinstance(x, ast.Name) and x.id == alias for x in nodes):
                known = [x for x in known if _key(x) in map(_key, compared)]
            spelled = name if name.replace(".", "_").isidentifier() else f"`{name}`"
            refuse_lookalikes(name, spelled, known, quoted)
    return list(dict.fromkeys(warnings))


def labels(column: pd.Series) -> list[str]:
    """A column's labels, the commonest first. Numbers and dates have none."""
    if kind(column) != "text":
        return []
    return [x for x, count in column.value_counts().items() if count and isinstance(x, str)]


def refuse_lookalikes(
    name: str, spelled: str, known: list[str], settled: Collection[object]
) -> None:
    """Refuse labels that differ only in case, spacing or a closing mark, unless `settled`."""
    groups: dict[str, list[str]] = {}
    for label in known:
        groups.setdefault(_key(label), []).append(label)
    alike = [group for group in groups.values() if len(group) > 1]
    if all(label in settled for group in alike for label in group):
        return
    slips = [(slip, usual) for usual, *rest in alike for slip in rest]
    same, apart = "spell them alike in the data", "rename them"
    if len(slips) <= _MOST_SPELLED:
        tests = [f"ifelse({spelled} == {_text(slip)}, {_text(usual)}, " for slip, usual in slips]
        same += f", or write {''.join(tests)}{spelled}{')' * len(slips)} in the column's place"
    if len(known) <= _MOST_SPELLED:
        apart += f", or as a covariate write C({spelled}, levels={_text(sorted(known))})"
    raise DataError(
        f"column {name!r} has the labels {listed([repr(x) for each in alike for x in each])}, "
        f"which are spelled nearly alike. If they are the same, {same}. If they differ, {apart}"
    )


def _unmatched(name: str, label: str, others: list[str], whole: bool) -> str:
    """Refuse a label that no row has if another is near it, and otherwise say that none has."""
    near = [x for x in others if _key(x) == _key(label)]
    near += [x for x in others if whole and _is_near(x.casefold(), label.casefold())]
    message = f"column {name!r} is never {label!r}"
    if near:
        raise DataError(
            f"{message}; did you mean {near[0]!r}? If not, leave that comparison out, since it is "
            "the same in every row"
        )
    return f"{message}; {suggest(label, others)}" if others else message


def _is_near(a: str, b: str) -> bool:
    if _NUMBERING.sub("", a) == _NUMBERING.sub("", b):
        return False
    shortened = a.startswith(b) or b.startswith(a)
    return shortened or difflib.SequenceMatcher(None, a, b).ratio() >= _NEAR


def _key(label: str) -> str:
    return _IDLE.sub("", tidy(label).casefold())


def _text(value: object) -> str:
    return json.dumps(value, ensure_ascii=False)
