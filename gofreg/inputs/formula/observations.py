"""The rows that an analysis uses: typed, checked, and with what was dropped accounted for."""

from collections.abc import Callable, Collection, Hashable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from gofreg.core import Sample
from gofreg.engine.model.life_table import LifeTable
from gofreg.engine.model.recorded_intervals import Reading, rounded
from gofreg.errors import DataError, listed, named_rows
from gofreg.inputs.files.columns import MixedColumn
from gofreg.inputs.files.detection_limits import has_limits
from gofreg.inputs.files.layout import among
from gofreg.inputs.files.summary_rows import summaries_of_frame
from gofreg.inputs.files.table import Table
from gofreg.inputs.formula import background, histories, spellings
from gofreg.inputs.formula.calendar import refuse_wrong_century
from gofreg.inputs.formula.collation import in_order
from gofreg.inputs.formula.evaluation import Memory
from gofreg.inputs.formula.events import refuse_blanks
from gofreg.inputs.formula.expressions import Expression, missing_values
from gofreg.inputs.formula.histories import UNIT_COLUMNS
from gofreg.inputs.formula.lexer import Aliases
from gofreg.inputs.formula.operators import in_days, kind
from gofreg.inputs.formula.outcomes import outcomes, readings
from gofreg.inputs.formula.parts import Parts, limits_hint
from gofreg.inputs.formula.response import Response
from gofreg.inputs.formula.weights import OPTIONS, Weights, refuse_a_surveys
from gofreg.numerics import Array
from gofreg.numerics.batched import like_rows

# A column with more values is a measurement, and in its small groups piles come by chance.
_MOST_STUDIES = 25
T = TypeVar("T")
_CORRECT = "correct or empty those cells"


@dataclass(frozen=True)
class Observations:
    """The rows kept, before any family or design is applied to them.

    `frame` has a column for each alias, and the row labels that messages give. `positions` are
    the rows' places in `index`, which results carry; recurrent events are sorted by unit.
    `table` is all that was read, with the columns that the formula doesn't use. It isn't saved,
    so `conventions` keeps how it wrote numbers and dates, for the sake of new data.

    Where a rounded study ended depends on which rows are kept, so `recorded` has the times as they
    were written, and `strata` the aliases of the columns that may tell studies apart. If these
    rows are part of a whole, `constants` has the medians and knots that terms took from it.
    Otherwise `frequencies` has the weights of all the table's rows, for reading it again.
    With a `life_table`, the frame also has the columns that place each row in it.
    """

    frame: pd.DataFrame
    sample: Sample
    positions: Array
    index: pd.Index
    columns: dict[str, Any]
    weights_column: Any
    dropped: int
    warnings: list[str]
    notes: list[str]
    table: Table | None = None
    conventions: dict[str, Any] = field(default_factory=dict)
    recorded: Sample | None = None
    strata: Sequence[str] = ()
    constants: Memory = field(default_factory=dict)
    frequencies: Array | None = None
    life_table: LifeTable | None = None
    #: Any sampling weights of the whole table, and the column that held them.
    sampling: Array | None = None
    sampling_column: Any = None
    #: What the sample's sampling weights were divided by, to have a mean of 1.
    sampling_scale: float = 1.0
    #: For recurrent events, the `UNIT_COLUMNS` of the whole table, so that dropped rows count.
    earlier: Mapping[str, Array] | None = None
    #: If pieces were joined, their places in `index`, and those of the rows that they became.
    joined: tuple[Array, Array] | None = None
    #: How the `recorded` times are read, and then any other way that the data leave open.
    readings: tuple[Reading, ...] = ()
    #: In a fit that was loaded from JSON, what is known of the rows whose place these take.
    stand_in_for: str | None = None

    def once(self, key: Hashable, make: Callable[[], T]) -> T:
        """Work something out once for all the models of these rows."""
        known = vars(self).setdefault("_known", {})
        if key not in known:
            known[key] = make()
        return known[key]

    @property
    def seem_rounded(self) -> bool:
        """Whether the times are read as rounded, though the formula doesn't say that they are."""
        return bool(self.readings) and not self.readings[0].declared

    @property
    def as_recorded(self) -> "Observations":
        return replace(self, sample=self.recorded or self.sample, recorded=None, readings=())

    def afresh(self, response: Response) -> "Observations":
        """The rows as a new formula would find them, before a fit has shown any rounding."""
        if not self.seem_rounded:
            return self
        return self.as_recorded.read_as(readings(response, self.as_recorded.sample))

    def read_as(self, readings: tuple[Reading, ...]) -> "Observations":
        """Take the times as rounded in the first of these ways, if there are any."""
        if not readings:
            return self
        recorded, first = self.recorded or self.sample, readings[0]
        studies = self.once(_studies, lambda: _studies(self.frame[list(self.strata)]))
        sample = self.once(first, lambda: rounded(recorded, first, studies))
        changes: dict[str, Any] = {"sample": sample, "recorded": recorded, "readings": readings}
        return self.once(readings, lambda: replace(self, **changes))

    @property
    def weights(self) -> Weights:
        """The weights that other data would have, as far as columns held them."""
        return Weights(self.weights_column, self.sampling_column)

    @property
    def unit_columns(self) -> dict[str, str]:
        """The aliases and names of the columns that follow from a unit's earlier gaps."""
        recurrent = self.sample.codes.unit is not None
        return {alias: x for alias, x in self.columns.items() if recurrent and x in UNIT_COLUMNS}

    def with_outcomes(self, **changes: Any) -> "Observations":
        """Change the sample both as it is read and as it was recorded."""
        recorded = self.recorded and replace(self.recorded, **changes)
        return replace(self, sample=replace(self.sample, **changes), recorded=recorded)

    def with_pieces_joined(self, covariates: Sequence[str]) -> "Observations":
        sample, kept = histories.joined(self.sample, self.frame[list(covariates)])
        joined = self.positions, self.positions[kept]
        return replace(self, sample=sample, joined=joined).subset(np.unique(kept))

    def with_unit_columns(self, aliases: Aliases, names: Collection[str]) -> "Observations":
        """Work out these columns from the units' own gaps."""
        columns = {
            aliases.alias(name): self.earlier[name][self.positions]
            if self.earlier
            else histories.unit_column(name, self.sample)
            for name in names
        }
        return replace(self, frame=self.frame.assign(**columns)) if columns else self

    def timed_for(self, response: Response) -> "Observations":
        """Time recurrent events by their gaps, or under minimal repair by their unit's age."""
        sample = self.sample
        if sample.codes.unit is None or response.minimal == (sample.entry is not None):
            return self
        if sample.entry is not None:
            gaps = sample.values - sample.entry
            return self.with_outcomes(values=gaps, entry=None, unrounded=response.exact)
        if self.readings:
            raise DataError('repair="minimal" takes its ages as exact, and these are rounded')
        own = histories.unit_column("unit_age", sample)
        began = (self.earlier["unit_age"][self.positions] if self.earlier else own)[None]
        return self.with_outcomes(values=began + sample.values, entry=began, unrounded=True)

    def with_sampling_scale(self, scale: float) -> "Observations":
        """The same rows, with any sampling weights as they were given, over this number."""
        if self.sample.sampling is None:
            return self
        by = self.sampling_scale / scale
        sample, recorded = (
            x and replace(x, weights=x.weights * by, sampling=by * np.asarray(x.sampling))
            for x in (self.sample, self.recorded)
        )
        assert sample is not None
        return replace(self, sample=sample, recorded=recorded, sampling_scale=scale)

    def subset(self, rows: Array) -> "Observations":
        """Select rows, and read them as if there had been no others."""
        frame, sample = self.frame.iloc[rows], self.sample.take_rows(rows)
        recorded = self.recorded and self.recorded.take_rows(rows)
        part = replace(self, frame=frame, sample=sample, recorded=recorded, frequencies=None)
        part = part.read_as(self.readings) if recorded else part
        if sample.sampling is not None:
            mean = np.average(sample.sampling, weights=sample.frequencies * sample.first_pieces)
            part = part.with_sampling_scale(self.sampling_scale * float(mean))
        return replace(part, positions=self.positions[rows])

    def without(self, lost: Array, why: str) -> "Observations":
        """Drop some more rows, and account for them."""
        warning = f"dropped {named_rows(self.frame.index[lost])} {why}"
        kept = self.subset(np.flatnonzero(~lost))
        return replace(
            kept, dropped=self.dropped + int(lost.sum()), warnings=[*self.warnings, warning]
        )

    def modelled(self, response: Response) -> Sample:
        """The sample as it bears on which families suit it."""
        return as_modelled(
            self.recorded if self.seem_rounded and self.recorded else self.sample, response
        )


def as_modelled(sample: Sample, response: Response) -> Sample:
    """Measurements that are rounded or limited get the models of a complete sample."""
    measured = response.is_measurement and sample.kind != "counts"
    return replace(sample, kind="complete", rounding=None) if measured else sample


def _studies(columns: pd.DataFrame) -> list[Array]:
    """Codes for the groups of each column with few values, and of all those columns together."""
    codes = [pd.factorize(column, use_na_sentinel=False)[0] for _, column in columns.items()]
    few = [each for each in codes if 0 < each.max() < _MOST_STUDIES]
    if len(few) < 2:
        return few
    return [*few, like_rows(few, len(columns))]


def observe(
    response: Response,
    right_side: Collection[Expression],
    aliases: Aliases,
    labels: Collection[str],
    data: Any,
    weights: Any,
    life_table: LifeTable | None = None,
    only: Collection[str] | None = None,
) -> Observations:
    """Read every column that `aliases` names, evaluate the response, and drop the unusable rows.

    With `only`, just the columns of those aliases are read.
    """
    names = [name for name in aliases.names if only is None or aliases.alias(name) in only]
    table = Table.of(data, names).snapshot()
    recurrent = response.function == "Survr"
    derived = [x for x in names if recurrent and x in UNIT_COLUMNS and x not in table.frame]
    names = [name for name in names if name not in derived]
    life_table = life_table and background.fitted_to(life_table, table)
    matched = {name: aliases.alias(name) for name in life_table.names} if life_table else {}
    names += [name for name in matched if name not in names]
    _refuse_summaries(table, names)
    mend = partial(_mend, response, right_side, table, aliases)
    outcome = {alias for part in response.parts.values() for alias in part.columns}
    covariates = {alias for e in right_side for alias in e.columns} - outcome
    frame, notes = typed_columns(table, aliases, labels, mend, covariates, names)
    if not len(frame):
        raise DataError("the data have no rows")
    for name in derived:
        frame[aliases.alias(name)] = 0.0
    weights = Weights.of(weights)
    counts, sampling = weights.read(table)
    frequency = counts if sampling is None else counts * sampling
    parts = Parts(response.parts, frame, table, aliases, notes)
    warnings = table.warnings + spellings.check(response, right_side, aliases, frame, only is None)
    for expression in (*response.parts.values(), *right_side):
        for pair in expression.differences():
            written = [table.cells(aliases.name(alias)) for alias in pair]
            refuse_wrong_century([frame[alias] for alias in pair], written)
    found = outcomes(response, parts, frequency[None])
    # A table has been judged already, and new rows may be too few to show what a blank means.
    fresh, event = only is None and not isinstance(data, Table), response.parts.get("event")
    if fresh and event and len(event.columns) == 1 and response.type in ("right", "counting"):
        timed, (alias,) = ~np.isnan(found.sample.values[0]), event.columns
        refuse_blanks(frame[alias][timed], aliases.name(alias), found.sample.event[0, timed], event)
    if sampling is not None:
        found = replace(found, sample=replace(found.sample, sampling=sampling[None]))
    if life_table:
        demographics = background.demographics(life_table, lambda name: frame[matched[name]])
        found = replace(
            found, sample=background.with_background(found.sample, life_table, demographics)
        )
        notes.append(background.note(life_table))

    order = np.arange(len(frame)) if found.order is None else found.order
    earlier = histories.unit_columns(found.sample, order) if recurrent else {}
    for name in derived:
        frame[aliases.alias(name)] = earlier[name]

    gaps = [*parts.gaps, *missing_values(right_side, frame).items()]
    gaps += [(alias, frame[alias].isna().to_numpy()) for alias in matched.values()]
    absent = [(aliases.name(alias), rows) for alias, rows in gaps]
    for option, given, values in zip(OPTIONS, weights, (counts, sampling), strict=True):
        if values is not None:
            absent.append((given if isinstance(given, str) else option, np.isnan(values)))
    lost, reasons = _dropped(absent, found.unusable, frame.index)
    warnings += parts.warnings + reasons
    kept = order[(~lost & (frequency != 0))[order]]
    if not len(kept):
        raise DataError("no rows are left: " + "; ".join(warnings or ["every weight is 0"]))
    if found.subjects is not None:
        kept = histories.in_order(found.sample, found.subjects, kept)
    named = [table.name_of(x) if isinstance(x, str) else None for x in weights]
    everything = Observations(
        frame,
        found.sample,
        positions=np.arange(len(frame)),
        index=table.index,
        columns={aliases.alias(x): table.name_of(x) for x in names}
        | {aliases.alias(x): x for x in derived},
        weights_column=named[0],
        sampling_column=named[1],
        dropped=int(lost.sum()),
        warnings=warnings,
        notes=notes,
        table=table,
        conventions={"decimal": table.conventions.decimal, "dates": table.conventions.dates},
        strata=list(dict.fromkeys(alias for e in right_side for alias in e.columns)),
        life_table=life_table,
        earlier=earlier,
    )
    whole = found.order is None and len(kept) == len(frame)
    as_read = whole and sampling is None and found.subjects is None
    rows = everything if as_read else everything.subset(kept)
    if found.subjects is not None:
        rows = rows.with_pieces_joined([*rows.strata, *matched.values()])
    rows = rows.timed_for(response)
    if fresh or named[0]:
        refuse_a_surveys(rows.sample, rows.frame, rows.strata, named[0])
    if histories.like_pieces(response, rows.sample):
        rows.warnings.append(histories.without_id("n then counts pieces, not subjects"))
    rows.warnings.extend(background.disagreements(life_table, rows.sample) if life_table else [])
    rows = rows.read_as(readings(response, rows.sample))
    return replace(rows, frequencies=counts, sampling=sampling)


def _refuse_summaries(table: Table, names: Sequence[str]) -> None:
    """A file's totals are left out as it is read, but a frame's rows are the user's to choose."""
    used = among(table.frame.columns, names)
    if len(rows := summaries_of_frame(table.frame, used)):
        raise DataError(
            f"the data seem to have a total or another summary in "
            f"{named_rows(table.frame.index[rows])}; leave it out, as with "
            f"data.drop(index={table.index[rows].tolist()}), or if it is an observation, give it "
            "another label or another place"
        )


def _dropped(
    absent: list[tuple[str, Array]], unusable: Mapping[str, Array], index: pd.Index
) -> tuple[Array, list[str]]:
    """Return the rows to drop, and a warning for each reason. `absent` has each column's gaps."""
    lost = np.any([rows for _, rows in absent], axis=0)
    names = list(dict.fromkeys(repr(name) for name, rows in absent if rows.any()))
    reasons = {f"with a missing value in {listed(names)}": lost}
    for why, rows in unusable.items():
        reasons[why], lost = rows & ~lost, rows | lost
    return lost, [
        f"dropped {named_rows(index[rows])} {why}" for why, rows in reasons.items() if rows.any()
    ]


def typed_columns(
    table: Table,
    aliases: Aliases,
    labels: Collection[str],
    mend: Callable[[str], str] = lambda alias: _CORRECT,
    covariates: Collection[str] = (),
    names: Sequence[str] | None = None,
) -> tuple[pd.DataFrame, list[str]]:
    """Return the columns under their aliases, with durations in days, and notes that say so.

    `mend` says what could be done about text among a column's numbers.
    """
    columns, notes = {}, []
    for name in aliases.names if names is None else names:
        alias = aliases.alias(name)
        try:
            column = table.column(name, alias in labels, alias in covariates)
        except MixedColumn as error:
            raise DataError(f"{error}; {mend(alias)}") from None
        if kind(column) == "duration":
            notes.append(f"{name} is a duration, taken in days")
        columns[alias] = in_days(in_order(column) if alias in covariates else column).array.copy()
    return pd.DataFrame(columns, index=table.frame.index, copy=False), notes


def _mend(
    response: Response,
    right_side: Collection[Expression],
    table: Table,
    aliases: Aliases,
    alias: str,
) -> str:
    """Say what to do about text among numbers, which depends on where the column stands."""
    whole = {role: part for role, part in response.parts.items() if part.code == alias}
    cells, mend = table.cells(aliases.name(alias)), _CORRECT
    if has_limits(cells):
        if "time" in whole:
            return limits_hint(response.parts, cells)
        # Emptying them all would leave out just the most extreme rows.
        mend = "put the number that each stands for, and empty a cell only if nothing is known"
    if "event" in whole:
        return f"{mend}, or compare it with the value that is the event, in quotes"
    terms = [f", or write C({e.text}) if it is a category" for e in right_side if e.code == alias]
    return mend + (terms[0] if terms else "")
