"""Likelihood-ratio tests between nested models."""

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from itertools import pairwise
from operator import attrgetter

import numpy as np
import pandas as pd
from scipy.special import chdtrc, fdtrc

from gofreg.builtin.calibration import CLEAR_REJECTION, NEAR_REJECTION
from gofreg.engine.fitting.likelihood import Likelihood
from gofreg.engine.fitting.maximum_likelihood import maximum_likelihood
from gofreg.engine.fitting.sandwich import widening
from gofreg.engine.schemes import scheme_of
from gofreg.errors import DataError, FitError, counted, listed
from gofreg.formatting import PrintedFrame, as_text
from gofreg.inference import nesting
from gofreg.inference.fitted import Fitted
from gofreg.inference.refitting import Parent
from gofreg.inference.resampling.bootstrap import bootstrap
from gofreg.inference.resampling.options import PValueOptions
from gofreg.inference.rounded_fits import in_one_direction
from gofreg.inputs.formula.lexer import Piece
from gofreg.inputs.formula.updating import terms_of, updated
from gofreg.numerics import Array
from gofreg.numerics.batched import inverse

# Two searches that end at one maximum, or at one limit, agree this closely in the statistic.
_SAME_MAXIMUM, _SAME_LIMIT = 1e-4, 4e-2
_REPLICATES = 199
# These fields of a sample come from the model, or only repeat what the others say.
_NOT_DATA = ("design", "codes", "kind", "demographics", "unrounded")


class _Deviances(PrintedFrame):
    """Prints log-likelihoods to the decimals that their differences need."""

    def __repr__(self) -> str:
        decimals = {name: self[name].map("{:.2f}".format) for name in ("loglik", "aic")}
        return as_text(self).assign(**decimals).to_string()


@dataclass(frozen=True)
class Anova:
    """A table of tests, and what needs attention in them."""

    table: pd.DataFrame
    warnings: list[str]

    @classmethod
    def between(cls, fits: Sequence[Fitted]) -> "Anova":
        """Test each model against the next smaller one."""
        fits = sorted(fits, key=lambda fit: fit.problem.model.size)
        if len({fit.problem.sample.rows for fit in fits}) == 1:
            fits = in_one_direction(fits, independent=False)
        ratios = [NestedTest.of(small, large) for small, large in pairwise(fits)]
        rows = [_row(fit, ratio) for fit, ratio in zip(fits, [None, *ratios], strict=True)]
        return cls._of(rows, pd.Index([_right_side(fit) for fit in fits], name="model"), ratios)

    @classmethod
    def dropping(cls, fit: Fitted) -> "Anova":
        """Test each term that has coefficients and is in no interaction, by leaving it out."""
        _require_likelihood(fit)
        problem, parent, ratios = fit.problem, Parent.of(fit), {}
        terms = terms_of(problem.formula)
        for term in terms:
            if not any(term.is_part_of(other) for other in terms):
                formula = parent.parsed(updated(problem.formula, f". ~ . - {term.text}"))
                smaller = parent.posed(formula)
                if smaller.model.size < problem.model.size:
                    ratios[term.text] = NestedTest.of(parent.fitted(smaller), fit)
        if not ratios:
            raise DataError(
                "the model has no term to drop; to compare it with another, use gofreg.anova(a, b)"
            )
        rows = [_row(ratio.small, ratio) for ratio in ratios.values()]
        return cls._of(rows, pd.Index(list(ratios), name="term"), list(ratios.values()))

    @classmethod
    def _of(cls, rows: list[dict], index: pd.Index, ratios: list["NestedTest"]) -> "Anova":
        table = _Deviances(pd.DataFrame(rows, index))
        return cls(table, list(dict.fromkeys(x for ratio in ratios for x in ratio.warnings)))


@dataclass(frozen=True)
class NestedTest:
    """The test of one model within another."""

    small: Fitted
    large: Fitted
    on_boundary: bool

    @classmethod
    def of(cls, small: Fitted, large: Fitted) -> "NestedTest":
        _require_likelihood(small)
        _require_likelihood(large)
        if small.of_counts != large.of_counts:
            raise DataError(
                "one model gives probabilities of counts and the other a density, so neither "
                "their likelihoods nor their AICs can be compared"
            )
        _require_same_rows(small, large)
        inner, outer = (repr(_right_side(fit)) for fit in (small, large))
        is_larger = large.problem.model.size > small.problem.model.size
        if not is_larger or (place := nesting.place(small, large)) is None:
            why = "is no special case of" if is_larger else "has as many parameters as"
            raise DataError(
                f"the models are not nested: {inner} {why} {outer}; "
                f"compare their AICs, which are {small.aic:.1f} and {large.aic:.1f}"
            )
        if place == "singular":
            raise DataError(
                f"where {outer} reduces to {inner}, some of its parameters change nothing, or "
                "several lie on a boundary, so the likelihood ratio has no chi-square limit; "
                "test the smaller model itself, with its test() or diagnose()"
            )
        if 2 * (small.loglik - large.loglik) > _SAME_LIMIT:
            raise FitError(
                f"{outer} holds {inner} but has a lower log-likelihood, so its search missed the "
                "highest maximum; the data give no support to the larger model"
            )
        return cls(small, large, place == "boundary")

    @property
    def df(self) -> int:
        return self.large.problem.model.size - self.small.problem.model.size

    @property
    def statistic(self) -> float:
        return max(2 * (self.large.loglik - self.small.loglik), 0.0)

    def reference(self) -> tuple[str, float]:
        """Name the distribution that the statistic is referred to, and give the p-value."""
        statistic, df = self.statistic, self.df
        if self.large.problem.sample.robust:
            return "Rao-Scott F", self._robust()
        if not self.on_boundary:
            limit = float(chdtrc(df, statistic))
            rough = self.large.estimate.irregular[0] and self.small.problem.sample.has_replicates
            if rough and CLEAR_REJECTION < limit < NEAR_REJECTION:
                return "bootstrap", self._resampled()
            return "chi-square", limit
        # Half the time the estimate lies on the boundary, and adds nothing (Self and Liang, 1987).
        fewer = chdtrc(df - 1, statistic) if df > 1 else statistic < _SAME_MAXIMUM
        return "boundary mixture", float(chdtrc(df, statistic) + fewer) / 2

    def _resampled(self) -> float:
        """Draw from the smaller model, and fit both to each sample."""
        small, large = self.small.tested, self.large.estimate
        # The larger model's design rides along, since replicates may have other rows.
        both = dict(small.sample.design) | {f"+{k}": x for k, x in large.sample.design.items()}
        truth = replace(small, sample=replace(small.sample, design=both))

        def ratios(count: int, rng: np.random.Generator) -> Array:
            with np.errstate(all="ignore"):
                drawn, tops = scheme_of(truth.sample).replicates(truth, count, rng), []
                for each, mark in ((small, ""), (large, "+")):
                    design = {name: drawn.design[mark + name] for name in each.sample.design}
                    tops.append(
                        maximum_likelihood(each.model, replace(drawn, design=design)).optimum
                    )
            return np.where(
                tops[0].found & tops[1].found, 2 * (tops[1].value - tops[0].value), np.nan
            )

        options = PValueOptions.of("auto", _REPLICATES, None, 1, self.small.problem.observations)
        rows = small.sample.scheme.replicate_rows(small.sample)
        return bootstrap(ratios, rows, self.statistic, options.budgeted(large.model, rows)).pvalue

    def _added_directions(self) -> Array:
        """The combinations of the larger model's coordinates that the smaller one holds fixed.

        They are those that no move of the smaller model can follow in the rows' own terms.
        """
        small, large = (
            Likelihood(e.model, e.sample).by_unit(e.theta, np.arange(e.sample.rows))[1]
            for e in (self.small.estimate, self.large.estimate)
        )
        names = self.large.problem.model.names
        if len(new := [j for j, x in enumerate(names) if x not in self.small.params]) == self.df:
            return np.eye(len(names))[:, new]
        moves = np.linalg.lstsq(large, small, rcond=None)[0]
        return np.linalg.svd(moves)[0][:, -self.df :]

    def _robust(self) -> float:
        """Divide by the mean design effect of the parameters that the larger model adds."""
        estimate = self.large.estimate
        factor, spare = widening(estimate)
        directions = self._added_directions()
        plain, robust = (
            directions.T @ x @ directions
            for x in (inverse(estimate.optimum.curvature)[0], self.large.covariance)
        )
        effect = np.trace(np.linalg.solve(plain, robust)) / self.df * factor**2
        return float(fdtrc(self.df, self.df * spare, self.statistic / self.df / effect))

    @property
    def warnings(self) -> list[str]:
        resampled = self.small.problem.sample.has_replicates
        if self.on_boundary or resampled or not self.large.estimate.irregular[0]:
            return []
        loose = self.large.at_bound
        why = f"{listed(loose)} ran to a bound" if loose else "the likelihood is irregular"
        return [f"in {_right_side(self.large)!r} {why}, so a p-value against it is only rough"]


def _row(fit: Fitted, ratio: NestedTest | None) -> dict[str, object]:
    reference, pvalue = ratio.reference() if ratio else ("", np.nan)
    return {
        "parameters": fit.problem.model.size,
        "loglik": fit.loglik,
        "aic": fit.aic,
        "df": ratio.df if ratio else np.nan,
        "statistic": ratio.statistic if ratio else np.nan,
        "pvalue": pvalue,
        "reference": reference,
    }


def _right_side(fit: Fitted) -> str:
    return str(Piece.of(fit.formula).split("~")[1])


def _require_likelihood(fit: Fitted) -> None:
    if fit.estimator != "mle":
        raise DataError(
            f'anova compares maxima of the likelihood, so fit with "mle" and not {fit.estimator}'
        )


def _require_same_rows(small: Fitted, large: Fitted) -> None:
    one, other = (fit.problem.observations for fit in (small, large))
    if small.n != large.n:
        frames = (rows.frame.rename(columns=rows.columns) for rows in (one, other))
        names = dict.fromkeys(name for frame in frames for name in frame.columns)
        mend = f"data.dropna(subset={list(names)})" if one.dropped != other.dropped else "one set"
        raise DataError(
            f"the models were fitted to different rows ({counted(small.n, 'observation')} and "
            f"{large.n:,}); fit both to {mend}"
        )
    parts = [f.name for f in fields(one.sample) if f.name not in _NOT_DATA] + ["codes.history"]
    for part in map(attrgetter, parts):
        if not np.array_equal(part(one.sample), part(other.sample)):
            raise DataError(
                "the models were fitted to different rows, responses or weights; "
                "fit both to the same, in the same order"
            )
