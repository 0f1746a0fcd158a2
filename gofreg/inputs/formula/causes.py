"""A response with several causes, and the ordinary response that stands for each of them."""

import json
import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import pandas as pd

from gofreg.errors import DataError, FormulaError, counted, listed, suggest
from gofreg.inputs.files.cells import as_label
from gofreg.inputs.files.table import Table
from gofreg.inputs.formula.expressions import Expression
from gofreg.inputs.formula.lexer import Aliases, Piece, is_name
from gofreg.inputs.formula.observations import Observations, typed_columns
from gofreg.inputs.formula.response import Response
from gofreg.inputs.formula.weights import Weights
from gofreg.limits import CAUSES

#: Values that mean censored unless `censor=` says otherwise. C and S may well name failure modes.
_CENSORED = {
    "0", "none", "no", "no event", "censor", "censored", "cens", "alive", "living", "survived",
    "suspended", "suspension", "running", "working", "unfailed", "event-free", "event free",
}  # fmt: skip
#: Values that usually mean censored, but may be a cause that someone studies.
_LEFT_THE_STUDY = re.compile(
    r"\b(lost|loss to|ltfu|censor\w*|withdr\w+|drop(ped)?[ -]?out|emigrat\w+|alive"
    r"|end of (study|test|follow[ -]?up))\b"
)
_CAUSE_NAME = re.compile(r"(?<![a-z])(modes?|causes?|reason|mechanism)(?![a-z])|(fail|event).*type")
_UNFACTORED = "the likelihood is then no product of one for each cause"


@dataclass(frozen=True)
class Cause:
    """One value of the column, the rows that have it, and the formula in which it is the event."""

    value: Any
    rows: int
    formula: str


@dataclass(frozen=True)
class SeveralCauses:
    """A formula whose response is a Surv of type "mstate".

    `arguments` are Surv's without `type` and `censor`, and the cause is the one at `place`.
    """

    arguments: Sequence[Piece]
    place: int
    censor: list[str] | None
    right: str

    @classmethod
    def of(cls, formula: object) -> "SeveralCauses | None":
        """Return None for any other formula."""
        if not isinstance(formula, str) or "mstate" not in formula:
            return None
        left, *right = Piece.of(formula).split("~")
        if len(right) != 1 or not (call := left.as_call()) or call[0] != "Surv":
            return None
        arguments = call[1].split(",")
        named = {a.words[0]: a for a in arguments if a.words[1:2] == ["="]}
        plain = [a for a in arguments if a not in named.values()]
        kind = named.get("type") or (plain.pop() if len(plain) == 4 else None)
        if kind is None or kind.words[-1].strip("\"'") != "mstate":
            return None
        if "event" not in named and len(plain) + ("time" in named) < 2:
            raise FormulaError('Surv of type "mstate" takes (time, cause), or (entry, time, cause)')
        kept = [a for a in arguments if a not in (kind, named.get("censor"))]
        censor = _censoring_values(named["censor"][2:]) if "censor" in named else None
        found = cls(kept, kept.index(named.get("event") or plain[-1]), censor, str(right[0]))
        found._require_factors()
        return found

    @property
    def column(self) -> Piece:
        argument = self.arguments[self.place]
        return argument[2:] if argument.words[1:2] == ["="] else argument

    def with_event(self, event: str, more: Sequence[str] = ()) -> str:
        """The whole formula, with this in the cause's place."""
        texts = list(map(str, self.arguments))
        texts[self.place] = texts[self.place].removesuffix(str(self.column)) + event
        return f"Surv({', '.join([*texts, *more])}) ~ {self.right}"

    def table(self, data: Any) -> Table:
        """Read the data once for all the causes."""
        aliases = Aliases()
        aliases.swap(Piece.of(self.with_event(str(self.column))))
        return Table.of(data, aliases.names)

    def causes(self, table: Table, weights: Any) -> tuple[list[Cause], list[str]]:
        """Return the causes that occur, and warnings about which rows are censored."""
        name, values = str(self.column), self._values(table)
        censored = self._censored(values.dropna().unique().tolist())
        values = values[Weights.of(weights).read(table)[0] != 0]
        counts = values.value_counts(sort=False).loc[lambda n: n > 0].sort_index()
        found = {_plain(x): n for x, n in counts.items() if x not in censored}
        if not found:
            raise DataError(f"there are no events: every row of {name!r} is censored")
        if len(found) > CAUSES:
            raise DataError(
                f"{name!r} has {len(found):,} causes, past the limit of {CAUSES}; the cause comes "
                "after the time, and rare causes can be merged"
            )
        blanks, warnings = int(values.isna().sum()), []
        if self.censor is None and not censored:
            first = self._literal(next(iter(found)))
            warnings.append(
                f"every value of {name!r} ({listed(list(found))}) is taken as a cause. If "
                + (
                    f'its {counted(blanks, "empty cell")} mark censored rows, add censor="" to Surv'
                    if blanks
                    else f"one marks the censored rows, name it in Surv, as in censor={first}"
                )
                + '; if no row is censored, add censor="none"'
            )
        elif doubtful := [x for x in found if _LEFT_THE_STUDY.search(_word(x).replace("_", " "))]:
            every = json.dumps(
                [_plain(x) for x in (*(self.censor or censored), *doubtful)], ensure_ascii=False
            )
            warnings.append(
                f"{listed(doubtful)} in {name!r} is taken as a cause, which lowers the others' "
                f"incidence. If it marks censored rows, give Surv censor={every}"
            )
        known = f"!is.na({name}) & " * bool(blanks and "" in (self.censor or ()))
        return [
            Cause(x, n, self.with_event(known + self._equals(x))) for x, n in found.items()
        ], warnings

    def merged(self, rare: Any, other: Any) -> str:
        """The formula in which one cause counts as another."""
        event = f"ifelse({self._equals(rare)}, {self._literal(other)}, {self.column})"
        censor = [] if self.censor is None else [f"censor={json.dumps(self.censor)}"]
        return self.with_event(event, ['type="mstate"', *censor])

    def _equals(self, value: Any) -> str:
        bare = self.column.as_call() or (len(self.column.words) == 1 and is_name(str(self.column)))
        return f"{self.column if bare else f'({self.column})'} == {self._literal(value)}"

    @staticmethod
    def _literal(value: Any) -> str:
        return json.dumps(value, ensure_ascii=False) if isinstance(value, str) else repr(value)

    def _values(self, table: Table) -> pd.Series:
        aliases = Aliases()
        expression = Expression.of(self.column, aliases)
        frame, _ = typed_columns(table, aliases, expression.columns)
        values = expression.evaluate(frame)
        for _, rows in expression.gaps(frame):
            values = values.mask(rows)
        return values

    def _censored(self, values: list[Any]) -> list[Any]:
        words = {x: _word(x) for x in values}
        if self.censor is None:
            return [x for x in values if words[x] in _CENSORED]
        for wanted in self.censor:
            if wanted.casefold() not in {*words.values(), *_CENSORED, ""}:
                raise DataError(
                    f"censor= names {wanted!r}, but {str(self.column)!r} never has that value; "
                    f"{suggest(wanted, map(as_label, values))}"
                )
        return [x for x in values if words[x] in map(str.casefold, self.censor)]

    def _require_factors(self) -> None:
        left = Piece.of(self.with_event(str(self.column))).split("~")[0]
        response = Response.of(left, Aliases())
        faults = {f"{role}=": role in response.parts for role in ("rtrunc", "bhazard")}
        for name, present in (faults | {"rounded()": response.rounding is not None}).items():
            if present:
                raise FormulaError(f"several causes can't be fitted with {name}: {_UNFACTORED}")


def _censoring_values(piece: Piece) -> list[str]:
    """Read one value, or a list of them in square brackets."""
    items = piece[1:-1].split(",") if piece.words[:1] == ["["] else [piece]
    if not all(re.fullmatch(r"""-?[\d.]+|(["']).*\1""", str(item)) for item in items):
        raise FormulaError(
            'censor= takes a number, a word in quotes or a list of them, as in censor="alive"; '
            f"got {str(piece)!r}"
        )
    return [str(item)[1:-1] if str(item)[0] in "\"'" else str(item) for item in items]


def _plain(value: Any) -> Any:
    """A code such as 2.0 or True is known by its whole number."""
    return int(value) if not isinstance(value, str) and value == int(value) else value


def _word(value: Any) -> str:
    return as_label(_plain(value)).strip().casefold()


def left_out(fits: Sequence[tuple[Response, Observations]]) -> list[str]:
    """Warn if fits take their events from one column, which may have a cause that none models."""
    sources = [
        (rows.columns[alias], rows.frame[alias])
        for response, rows in fits
        if "event" in response.parts
        for alias in response.parts["event"].columns
    ]
    if len(sources) != len(fits) or len({name for name, _ in sources}) != 1:
        return []
    (name, values), failed = sources[0], sum(rows.sample.event[0] for _, rows in fits) > 0
    rest = values[~values.isin(values[failed])].dropna().unique()
    if not (others := [_plain(x) for x in rest if _word(x) not in _CENSORED]):
        return []
    return [
        f"no fit has {listed(others)} in {name!r} as its event, so those rows count as censored. "
        "If that is a cause, combine its fit too, or the predictions are for a world without it"
    ]


def grouped_by_cause(
    response: Response, splits: Sequence[Expression], rows: Observations
) -> list[str]:
    """Warn if the groups of `by` look like causes: in each, either every row failed or none did."""
    if response.function not in (None, "Surv") or response.type not in ("right", "counting"):
        return []
    found = []
    for split in splits:
        groups = pd.Series(rows.sample.event[0]).groupby(split.evaluate(rows.frame).to_numpy())
        failed = groups.mean()
        words = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", split.text).casefold()
        hinted = _CAUSE_NAME.search(words) or (failed == 0).any()
        if hinted and failed.isin([0, 1]).all() and (failed == 1).sum() > 1:
            parts = [response.parts[r].text for r in ("entry", "time") if r in response.parts]
            name = split.text if split.text.replace(".", "_").isidentifier() else f"`{split.text}`"
            found.append(
                f"{split.text!r} looks like the cause of failure. If it is, each group's estimates "
                "are wrong, since they leave out the units that failed otherwise or not at all; "
                f'drop by= and make the response Surv({", ".join(parts)}, {name}, type="mstate")'
            )
    return found
