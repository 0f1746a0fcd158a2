"""A problem's variables as the checks see them, and the columns that it could have had."""

import json
from collections.abc import Sequence
from dataclasses import replace
from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd

from gofreg.core import Estimate
from gofreg.core.checks import Covariate
from gofreg.errors import DataError, FormulaError, listed
from gofreg.inputs.formula.collation import in_order
from gofreg.inputs.formula.expressions import Expression
from gofreg.inputs.formula.lexer import Piece
from gofreg.inputs.formula.operators import in_days, kind
from gofreg.inputs.formula.problem import Problem
from gofreg.limits import CHECKED_COLUMNS, CHECKED_ENTRIES, CHECKED_PAIRS
from gofreg.numerics.batched import inverse

#: A term of the model: its predictor, its factors, and its columns of the design.
_Term = tuple[str, list[Expression], list[int]]


def covariates_of(problem: Problem) -> list[Covariate]:
    """Gather the main effects by the columns of the data that they come from."""
    terms: list[_Term] = [
        (target, encoder.terms.factors_of(term), [j - 1 for j in columns])
        for target, encoder in problem.encoders.items()
        for term, columns in encoder.spec.term_indices.items()
        if term.degree and columns
    ]
    mains: dict[frozenset[str], list[_Term]] = {}
    for term in terms:
        if len(term[1]) == 1:
            mains.setdefault(frozenset(term[1][0].columns), []).append(term)
    products = [{alias for f in factors for alias in f.columns} for _, factors, _ in terms]
    # I(x * z) beside x and z is their interaction, and no covariate of its own.
    keys = [
        key for key in mains if not (len(key) > 1 and all(frozenset([a]) in mains for a in key))
    ]
    found = {key: _covariate(problem, mains[key]) for key in keys}
    for key, x in found.items():
        met = [y.name for other, y in found.items() if any(key | other <= p for p in products)]
        found[key] = replace(x, partners=frozenset(met) - {x.name})
    # In new rows, a covariate may have one value alone.
    return [x for x in found.values() if x.columns.size and np.ptp(x.columns, axis=0).any()]


def _covariate(problem: Problem, terms: list[_Term]) -> Covariate:
    frame, aliases, design = (
        problem.observations.frame,
        problem.formula.aliases,
        problem.sample.design,
    )
    target, (factor,), _ = terms[0]
    own = [j for where, _, columns in terms if where == target for j in columns]
    plain = [f for _, (f,), columns in terms if f.is_column]
    categorical = factor.code.startswith("C(")
    is_spline = len(own) > 1 and not (categorical or factor.makes_factor)
    if plain or (is_spline and len(factor.columns) == 1):
        alias = factor.columns[0]  # A spline's variable is the column itself.
        factor = plain[0] if plain else Expression(alias, spelled(aliases.name(alias)))
        categorical = False
    try:
        found = problem.observations.once(
            (factor.code, factor.text, categorical, target),
            lambda: _coded(factor, in_days(factor.evaluate(frame)), categorical, target),
        )
    except (FormulaError, DataError):  # Only formulaic can compute it.
        if categorical:  # as with contrasts of its own
            values = Expression.of(_argument(factor), aliases).evaluate(frame)
        else:
            values = pd.Series(problem.scaling.as_given(design)[target][:, own[0]])
        found = _coded(factor, values, categorical, target)
    moves = {}
    for where in dict.fromkeys(term[0] for term in terms):
        columns = [j for name, _, indices in terms if name == where for j in indices]
        moves[where] = np.zeros((found.columns.shape[1], design[where].shape[1]))
        centred = found.columns - found.columns.mean(axis=0)
        moves[where][:, columns] = np.linalg.lstsq(centred, design[where][:, columns], rcond=None)[
            0
        ]
    return replace(found, curved=len(own) > 1, moves=moves)


def _coded(factor: Expression, values: pd.Series, categorical: bool, target: str) -> Covariate:
    """Code a number as itself, and a factor or anything with two values by indicators.

    A missing value takes the mean, so that its row says nothing of the effect.
    """
    known = values.notna().to_numpy()
    if categorical or values.dtype.kind not in "iuf" or values.nunique() == 2:
        coded = pd.Categorical(values).remove_unused_categories()
        levels = coded.categories.tolist()
        columns = coded.codes[:, None] == np.arange(1, len(levels))
        inner = str(_argument(factor)) if categorical else factor.text
        labels = [f"{inner} == {_literal(level)}" for level in levels[1:]]
        words = [f"{x:g}" if isinstance(x, float) else str(x) for x in levels]
    else:
        columns, labels, words = values.to_numpy(float)[:, None], [factor.text], []
    columns = np.where(known[:, None], columns, columns[known].mean(axis=0))
    return Covariate(factor.text, target, columns, labels, words)


def _argument(factor: Expression) -> Piece:
    """What a call such as C(x, ...) makes a factor of."""
    whole = Piece.of(factor.text)
    return call[1].split(",")[0] if (call := whole.as_call()) else whole


def _literal(level: Any) -> str:
    return (
        repr(level)
        if isinstance(level, int | float)
        else json.dumps(str(level), ensure_ascii=False)
    )


def spelled(name: str) -> str:
    """Write a column's name as a formula needs it."""
    return name if name.replace(".", "_").isidentifier() and name[0] != "." else f"`{name}`"


def narrow(covariates: Sequence[Covariate]) -> tuple[list[Covariate], list[Covariate], list[str]]:
    """Return the covariates to check, the factors with too many levels, and a remark on each."""
    kept = [x for x in covariates if x.columns.shape[1] <= CHECKED_COLUMNS]
    wide = [x for x in covariates if x.columns.shape[1] > CHECKED_COLUMNS]
    return (
        kept,
        wide,
        [f"{x.name} was not checked, since it {_too_wide(len(x.levels))}" for x in wide],
    )


def _too_wide(levels: int) -> str:
    return f"has {levels:,} levels, past the limit of {CHECKED_COLUMNS} columns for one check"


def pairs_of(
    covariates: Sequence[Covariate], estimate: Estimate
) -> tuple[list[tuple[int, int]], list[str]]:
    """Return the pairs to check for an interaction, and say which were left out.

    Past the limits, those of the strongest main effects are kept. Under the model that choice is
    nearly independent of the checks, so it keeps their level.
    """
    widths = {
        (i, j): a.columns.shape[1] * b.columns.shape[1]
        for (i, a), (j, b) in combinations(enumerate(covariates), 2)
        if a.target == b.target and b.name not in a.partners
    }
    possible, skipped = [pair for pair in widths if widths[pair] <= CHECKED_COLUMNS], []
    if wide := [pair for pair in widths if widths[pair] > CHECKED_COLUMNS]:
        names = listed([f"{covariates[i].name}:{covariates[j].name}" for i, j in wide])
        skipped.append(
            f"no interaction was checked for {names}, which would pass the limit of "
            f"{CHECKED_COLUMNS} columns for one check"
        )
    room = max(CHECKED_PAIRS, CHECKED_ENTRIES // estimate.sample.rows)
    if len(possible) <= CHECKED_PAIRS and sum(widths[pair] for pair in possible) <= room:
        return possible, skipped
    errors = np.sqrt(np.diag(inverse(estimate.optimum.curvature)[0]))
    z = np.abs(estimate.theta[0]) / np.where(errors > 0, errors, np.inf)
    named = {p.name: p for p in estimate.model.predictors}
    strength = [
        z[named[x.target].slopes][named[x.target].covariates(x.moves).any(axis=0)].max(initial=0)
        for x in covariates
    ]
    ranked = sorted(possible, key=lambda pair: sorted(strength[i] for i in pair), reverse=True)
    count = min(CHECKED_PAIRS, int(np.sum(np.cumsum([widths[pair] for pair in ranked]) <= room)))
    skipped.append(
        f"of {len(possible):,} pairs of covariates, only the {count} with the strongest main "
        "effects were checked for an interaction"
    )
    return sorted(ranked[:count]), skipped


def widened(problem: Problem, against: Sequence[str]) -> tuple[Problem, list[Covariate]]:
    """Read the columns in `against` for the fitted rows. Return a problem that holds them too."""
    if not against:
        return problem, []
    rows, aliases = problem.observations, problem.formula.aliases.copy()
    if rows.table is None:
        raise DataError(
            "a saved fit keeps only the columns of its formula; "
            "give the data again, with gofreg.diagnose(fit.formula, data, against=...)"
        )
    frame, found = rows.frame.copy(deep=False), []
    for text in against:
        whole = text in rows.table.frame.columns or Piece.of(text).as_call() is None
        factor = Expression.of(Piece.of(spelled(text.strip("`")) if whole else text), aliases)
        categorical = factor.code.startswith("C(")
        for alias in factor.columns:
            if alias not in frame:
                column = rows.table.column(aliases.name(alias), categorical, covariate=True)
                if rows.joined and np.any(
                    np.not_equal(*(pd.factorize(column)[0][x] for x in rows.joined))
                ):
                    raise DataError(
                        f"{text!r} changes between pieces that the model takes as one; to check "
                        "it, add it to the formula and compare the two fits with gofreg.anova"
                    )
                frame[alias] = in_days(in_order(column)).array[rows.positions]
        values = in_days(factor.evaluate(frame))
        _require_usable(factor.text, values, categorical, problem.sample.events[0])
        found.append(_coded(factor, values, categorical, problem.formula.effect))
    formula = replace(problem.formula, aliases=aliases)
    return replace(problem, formula=formula, observations=replace(rows, frame=frame)), found


def of_life_table(problem: Problem) -> list[Covariate]:
    """The columns that place rows in a life table, which the excess hazard may depend on too."""
    table, frame, found = problem.observations.life_table, problem.observations.frame, []
    for name in table.names if table else ():
        alias = problem.formula.aliases.alias(name)
        used = any(alias in terms.columns for terms in problem.formula.terms.values())
        if not used and kind(frame[alias]) != "date" and frame[alias].nunique() > 1:
            factor, values = Expression(alias, spelled(name)), in_days(frame[alias])
            coded = _coded(factor, values, False, problem.formula.effect)
            found.append(replace(coded, in_life_table=True))
    return found


def _require_usable(text: str, values: pd.Series, categorical: bool, events: float) -> None:
    count = values.nunique()
    if kind(values) == "date":
        raise DataError(f"{text!r} holds dates; check a difference of dates, as in I(a - b)")
    if count < 2:
        raise DataError(f"{text!r} is constant in the fitted rows, so there is nothing to check")
    if values.dtype.kind == "f" and np.isinf(values).any():
        raise DataError(f"{text!r} is infinite in some rows")
    if not categorical and values.dtype.kind in "biuf":
        return
    if count > max(events / 3, 2):
        raise DataError(
            f"{text!r} has {count:,} levels, too many to check with {events:,.0f} events"
        )
    if count - 1 > CHECKED_COLUMNS:
        raise DataError(f"{text!r} {_too_wide(count)}; merge its rarer levels")
