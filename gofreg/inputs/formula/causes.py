"""A response with several causes, and the ordinary response that stands for each of them."""

import json
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import pandas as pd

from gofreg.errors import DataError, FormulaError, counted, listed, suggest
from gofreg.inputs.files.cells import MISSING, as_label
from gofreg.inputs.files.table import Table
from gofreg.inputs.formula import spellings
from gofreg.inputs.formula.collation import in_order
from gofreg.inputs.formula.events import CENSORED, names_a_cause, require_direction
from gofreg.inputs.formula.expressions import Expression
from gofreg.inputs.formula.lexer import Aliases, Piece, is_name
from gofreg.inputs.formula.observations import Observations, typed_columns
from gofreg.inputs.formula.response import Response
from gofreg.inputs.formula.weights import Weights
from gofreg.limits import CAUSES

#: Values that usually mean censored, but may be a cause that someone studies.
_LEFT_THE_STUDY = re.compile(
    r"\b(lost|loss (to|of) f\w+[ -]?up|loss to|lt?fu|(right ?|un)?censor\w*|withdr\w+|emigrat\w+"
    r"|drop(ped)?[ -]?out|alive|surviv\w+|suspen[ds](ed|ion)$|ongoing|still|administrative\w*"
    r"|end of (the )?(study|test|trial|follow[ -]?up)|(study|test|trial) end\w*|in service"
    r"|not? (fail\w*|events?|dead)|run[ -]?out$|moved away|transferred)\b|^(ok|intact|moved|false)$"
)
_FACTORS = (["factor", "("], ["as.factor", "("], ["relevel", "("])
_UNFACTORED = "the likelihood is then no product of one for each cause"


@dataclass(frozen=True)
class Cause:
    """One value of the column, the rows that have it, and the formula in which it is the event."""

    value: Any
    rows: int
    formula: str


@dataclass(frozen=True)
class SeveralCauses:
    """A formula whose response is a Surv of type "mstate", or one whose event is a factor.

    `arguments` are Surv's without `type` and `censor`, and the cause is the one at `place`.
    """

    arguments: Sequence[Piece]
    place: int
    censor: list[str] | None
    right: str
    #: The call that made the event a factor, if that alone says that it holds causes.
    factor: Piece | None = None

    @classmethod
    def of(cls, formula: object) -> "SeveralCauses | None":
        """Return None for any other formula."""
        if not isinstance(formula, str) or not re.search("mstate|factor|relevel", formula):
            return None
        left, *right = Piece.of(formula).split("~")
        if len(right) != 1 or not (call := left.as_call()) or call[0] != "Surv":
            return None
        arguments = call[1].split(",")
        named = {a.words[0]: a for a in arguments if a.words[1:2] == ["="]}
        plain = [a for a in arguments if a not in named.values()]
        kind = named.get("type") or (plain.pop() if len(plain) == 4 else None)
        event = named.get("event") or (plain[-1] if len(plain) + ("time" in named) > 1 else None)
        given = event and (event[2:] if "event" in named else event)
        factor = given if kind is None and given and given.words[:2] in _FACTORS else None
        if not (factor and factor.as_call()) and not (
            kind and kind.words[-1].strip("\"'") == "mstate"
        ):
            return None
        if event is None:
            raise FormulaError('Surv of type "mstate" takes (time, cause), or (entry, time, cause)')
        kept = [a for a in arguments if a not in (kind, named.get("censor"))]
        censor = _censoring_values(named["censor"][2:]) if "censor" in named else None
        found = cls(kept, kept.index(event), censor, str(right[0]), factor)
        found._require_factors()
        return found

    @property
    def column(self) -> Piece:
        argument = self.arguments[self.place]
        if self.factor and len(self.factor[2:-1].split(",")) == 1:
            return self.factor[2:-1]  # Only the order of its levels matters.
        return argument[2:] if argument.words[1:2] == ["="] else argument

    def with_event(self, event: str, more: Sequence[str] = ()) -> str:
        """The whole formula, with this in the cause's place."""
        texts = list(map(str, self.arguments))
        texts[self.place] = texts[self.place].removesuffix(str(self.factor or self.column)) + event
        return f"Surv({', '.join([*texts, *more])}) ~ {self.right}"

    def table(self, data: Any) -> Table:
        """Read the data once for all the causes."""
        aliases = Aliases()
        aliases.swap(Piece.of(self.with_event(str(self.column))))
        return Table.of(data, aliases.names)

    def causes(self, table: Table, weights: Any) -> list[Cause]:
        """Return the causes that occur."""
        name, values = str(self.column), self._values(table)
        if self.factor and self.censor is None and (first := self._first_level(values)):
            return replace(self, censor=first).causes(table, weights)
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
        blanks = int(values.isna().sum())
        if self.censor is None or self.factor:
            flag = values.dropna()
            happened = ~flag.isin(censored).to_numpy()
            require_direction(flag, happened, Expression.of(self.column, Aliases()))
        if self.censor is None:
            self._require_clear(list(found), list(map(_plain, censored)), blanks)
        known = f"!is.na({name}) & " if blanks and "" in (self.censor or ()) else ""
        return [Cause(x, n, self.with_event(known + self._equals(x))) for x, n in found.items()]

    def _first_level(self, values: pd.Series) -> list[str] | None:
        """R takes a factor's first level for censoring. Return it, unless its word says as much."""
        levels = list(map(_plain, pd.Categorical(in_order(values)).categories))
        if words := [x for x in levels[1:] if self._is_censored(x)]:
            meant = [x for x in levels if self._is_censored(x)]
            raise DataError(
                f"R takes {levels[0]!r}, the first level of {self.factor}, to mark censored rows, "
                f"and {words[0]!r} for a cause; say which is meant, by giving Surv "
                f"{_censor(meant)} or {_censor(levels[:1])}"
            )
        chosen = len(levels) == 2 or str(self.column) == str(self.factor)
        if not chosen or self._is_censored(levels[0]) or any(map(_may_be_censored, levels[1:])):
            return None
        return [_word(levels[0])] if values.isin(levels[:1]).any() else ["none"]

    def _require_clear(self, causes: list[Any], censored: list[Any], blanks: int) -> None:
        """Refuse to guess which rows are censored."""
        name, doubtful = str(self.column), list(filter(_may_be_censored, causes))
        as_causes = _censor(censored)
        if blanks and not censored:
            raise DataError(
                f"{name!r} has {counted(blanks, 'empty cell')}, and no value that plainly marks "
                f"censored rows. If the empty cells do, give Surv {_censor(['', *doubtful])}; if "
                f"their cause is unknown and no row is censored, {as_causes} drops them"
            )
        if doubtful:
            raise DataError(
                f"{listed(list(map(repr, doubtful)))} in {name!r} may be a cause or mark censored "
                f"rows. If it marks them, give Surv {_censor([*censored, *doubtful])}; if it is a "
                f"cause, give it {as_causes}"
            )
        if not censored:
            raise DataError(
                f"no value of {name!r} ({listed(causes)}) plainly marks censored rows. If one "
                f"does, name it in Surv, as in {_censor(causes[:1])}; if no row is censored, give "
                f"Surv {as_causes}"
            )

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
        name, known = str(self.column), spellings.labels(values)
        spellings.refuse_lookalikes(name, name, known, list(filter(self._is_censored, known)))
        for _, rows in expression.gaps(frame):
            values = values.mask(rows)
        return values

    def _censored(self, values: list[Any]) -> list[Any]:
        for wanted in self.censor or ():
            if wanted.casefold() not in {*map(_word, values), *CENSORED, ""}:
                raise DataError(
                    f"censor= names {wanted!r}, but {str(self.column)!r} never has that value; "
                    f"{suggest(wanted, map(as_label, values))}"
                )
        return list(filter(self._is_censored, values))

    def _is_censored(self, value: Any) -> bool:
        return _word(value) in (CENSORED if self.censor is None else map(_word, self.censor))

    def _require_factors(self) -> None:
        left = Piece.of(self.with_event(str(self.column))).split("~")[0]
        response = Response.of(left, Aliases())
        for role in ("rtrunc", "bhazard"):
            if role in response.parts:
                raise FormulaError(f"several causes can't be fitted with {role}=: {_UNFACTORED}")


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


def _may_be_censored(value: Any) -> bool:
    return _word(value) in MISSING or bool(_LEFT_THE_STUDY.search(_word(value).replace("_", " ")))


def _censor(values: Sequence[Any]) -> str:
    """Write the argument of Surv that says which values mark censored rows."""
    given = list(values) if len(values) > 1 else values[0] if values else "none"
    return f"censor={json.dumps(given, ensure_ascii=False)}"


def left_out(fits: Sequence[tuple[Response, Observations]]) -> list[str]:
    """Refuse fits that take their events from one column, and leave one of its causes out.

    If just one value is left, it can only be taken to mark the censored rows, with a warning.
    """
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
    others = [_plain(x) for x in rest if _word(x) not in CENSORED and not _may_be_censored(x)]
    unmodelled = f"no fit has {listed(others)} in {name!r} as its event"
    if others and len(rest) > 1:
        raise DataError(
            f"{unmodelled}. Combine a fit for each cause, and remove any with without(); if a "
            "value marks censored rows, change it in the data to 0 or 'censored'"
        )
    return [f"{unmodelled}, so those rows count as censored"] if others else []


def refuse_unseen(response: Response, fitted: Observations, data: Any) -> None:
    """Refuse new rows with a cause that the fitted rows lacked, which would pass for censoring."""
    for alias in response.parts["event"].columns if "event" in response.parts else ():
        name, seen = fitted.columns[alias], set(map(_word, fitted.frame[alias].dropna().unique()))
        values = Table.of(data, [name]).column(name, labels=True).dropna().unique()
        unseen = [repr(_plain(x)) for x in values if _word(x) not in seen | CENSORED]
        if unseen and len(seen) <= CAUSES:
            raise DataError(
                f"{name!r} has the value {listed(unseen)}, which the fit never saw. If it is a "
                "cause, fit the model again with it; if it marks censored rows, write it as the "
                "fitted data do"
            )


def refuse_groups_by_outcome(
    response: Response, splits: Sequence[Expression], rows: Observations
) -> None:
    """Refuse groups of `by` that are the event or its causes, and so aren't known at the start."""
    if response.function not in (None, "Surv") or response.type not in ("right", "counting"):
        return
    event = response.parts.get("event")
    for split in splits:
        groups = pd.Series(rows.sample.event[0]).groupby(split.evaluate(rows.frame).to_numpy())
        failed = groups.mean()
        some, none = failed.index[failed == 1], failed.index[failed == 0]
        named = names_a_cause(split.text)
        # Censored rows often have no cause, and were then dropped for that.
        cells = None if rows.table is None else rows.table.column(split.text, labels=True)
        blank = event is not None and cells is not None and cells.hasnans and len(some) > 1
        pure = len(some) + len(none) == len(failed) > 1
        parted = len(some) > 0 and len(none) > 0
        if not ((pure and (named or blank or parted)) or (named and parted)):
            continue
        message = (
            f"{split.text!r} looks like the outcome, and a group's estimates would be wrong, since "
            "they leave out the units that failed otherwise or not at all; drop by="
        )
        if len(failed) - len(none) > 1:
            parts = [response.parts[r].text for r in ("entry", "time") if r in response.parts]
            name = split.text if split.text.replace(".", "_").isidentifier() else f"`{split.text}`"
            censor = _censor([*map(_plain, none), *[""] * blank])
            message += (
                f' and make the response Surv({", ".join(parts)}, {name}, type="mstate", {censor})'
            )
        raise DataError(
            f"{message}. If it was known from the start, analyse each group's rows apart"
        )
