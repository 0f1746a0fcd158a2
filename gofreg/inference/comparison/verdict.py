"""One p-value for a model, from its tests and the checks of its covariates."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from gofreg.builtin.checks import DEFAULT, Shape
from gofreg.engine.extension.extension import sharing_extensions
from gofreg.errors import FormulaError, reason
from gofreg.inference.diagnosis.covariates import of_life_table
from gofreg.inference.diagnosis.evidence import Evidence, weigh
from gofreg.inference.diagnosis.findings import in_words
from gofreg.inference.diagnosis.screening import SHAPE_SHARE
from gofreg.inference.fitted import Fitted
from gofreg.inference.misfit import Ratio
from gofreg.inference.outliers import FEW, SHARE, Outliers
from gofreg.inference.procedure import default_statistics
from gofreg.inference.resampling.options import LEVEL, PValueOptions, adjusted
from gofreg.inference.tested import Tested

# The likelihood ratio had most power in the calibration study, and nrr catches a misfit too sharp
# for it. The smooth test looks where the likelihood ratio does, so it would only thin the level.
_DEFAULT_SHARES = {"likelihood_ratio": 0.9, "nrr": 0.1, "smooth": 0.0}
_SETTLED = 0.01  # A model with a smaller p-value was rejected by some test beyond doubt.


@dataclass(frozen=True)
class Verdict:
    """A model's tests, the reasons why others couldn't be run, and their p-value together.

    That is NaN if there are none. `fault` says what is wrong, if outliers or the checks of the
    covariates alone reject the model.
    """

    results: dict[str, Tested]
    untested: dict[str, str]
    pvalue: float = np.nan
    fault: str | None = None
    #: The likelihood ratios of those checks.
    ratios: Sequence[Ratio] = ()
    #: Whether another seed might well give the other verdict.
    unsettled: bool = False


def shares(labels: Collection[str], default: bool) -> dict[str, float]:
    """Divide the level among some statistics: equally, if the user chose them."""
    weights = {label: _DEFAULT_SHARES[label] if default else 1.0 for label in labels}
    total = sum(weights.values())
    return {label: x / total if total else 1 / len(labels) for label, x in weights.items()}


@sharing_extensions()
def judge(
    fit: Fitted, tests: Mapping[str, Any], default: bool, cells: Any, options: PValueOptions
) -> Verdict:
    """Run the tests and checks. Whatever goes wrong, even in a plugin, is kept as the reason.

    The leading test goes first, and then the checks. Once one has rejected the model, the rest
    need few replicates or none.
    """
    results: dict[str, Tested] = {}
    untested: dict[str, str] = {}
    model, sample = fit.problem.model, fit.problem.sample
    checked = model.columns or sample.codes.unit is not None or of_life_table(fit.problem)
    pooled_share = SHAPE_SHARE if checked else 1.0
    if default:
        tests = {label: tests[label] for label in default_statistics(model, sample)}
    options, rest = replace(options, refits={}, named=not default), 1 - pooled_share
    outliers = Outliers.of(fit.estimate) if default else None
    left = 1 - SHARE if outliers else 1.0
    evidence, rejected, unsettled = None, bool(outliers and outliers.rows.size), False
    for label, part in sorted(shares(tests, default).items(), key=lambda pair: -pair[1]):
        share = part * pooled_share * left
        own = replace(options, share=share, aside=default and (rejected or not share))
        try:
            result = results[label] = Tested.of(fit, tests[label], cells, own)
        except FormulaError:
            raise  # a mistake in the options, which is the same for every model
        except Exception as error:
            untested[label] = reason(error)
            continue
        rejected = rejected or _rejects(result.pvalue, share)
        unsettled |= bool(result.n_boot and own.is_unsettled(result.pvalue, result.n_boot))
        if rest and evidence is None:
            own = replace(options, share=rest * left, aside=rejected)
            if isinstance(evidence := _checked(fit, own), Evidence):
                rejected |= _rejects(evidence.pvalue, rest * left)
                drawn = evidence.drawn
                unsettled |= bool(drawn and own.is_unsettled(drawn.pvalue, drawn.drawn))
    results, untested = _in_order(results, tests), _in_order(untested, tests)
    if not results:
        return Verdict(results, untested)
    pvalues = np.array([result.pvalue for result in results.values()])
    pooled = float(adjusted(pvalues, np.array([*shares(results, default).values()])).min())
    found = Verdict(results, untested, float(pvalues[0]) if len(results) == 1 else pooled)
    found = found if evidence is None else _with_checks(found, evidence)
    if outliers:
        rest = float(adjusted(found.pvalue, left))
        named = outliers.in_words(fit.problem) if outliers.rows.size else None
        worst = outliers.adjusted < rest or (len(outliers.rows) <= FEW and not found.fault)
        fault = named if named and worst else found.fault
        found = replace(found, pvalue=min(rest, outliers.adjusted), fault=fault)
    return replace(found, unsettled=unsettled and found.pvalue > _SETTLED)


def _with_checks(tests: Verdict, evidence: Evidence | str) -> Verdict:
    """Join the verdict of the tests with that of the covariates' checks."""
    if isinstance(evidence, str):
        return replace(tests, untested=tests.untested | {"the checks of covariates": evidence})
    if evidence.skipped:
        skipped = {"some checks of covariates": "; ".join(evidence.skipped)}
        tests = replace(tests, untested=tests.untested | skipped)
    if not evidence.order:
        return tests
    pvalues = np.array([tests.pvalue, evidence.pvalue if evidence.confirmed else 1.0])
    both = adjusted(pvalues, np.array([SHAPE_SHARE, 1 - SHAPE_SHARE]))
    fault = in_words(evidence, evidence.order[0]) if both[1] <= LEVEL else None
    return replace(tests, pvalue=float(both.min()), fault=fault, ratios=evidence.ratios)


def _checked(fit: Fitted, options: PValueOptions) -> Evidence | str:
    """The checks of the covariates, or the reason why they couldn't be run."""
    checks = [check() for check in DEFAULT if check is not Shape]
    try:
        return weigh(
            fit.problem,
            fit.tested,
            checks,
            options,
            rounding=fit.rounding,
            worst_alone=options.in_report,
        )
    except Exception as error:
        return reason(error)


def _rejects(pvalue: float, share: float) -> bool:
    return bool(adjusted(pvalue, share) <= LEVEL)


def _in_order(found: dict[str, Any], labels: Collection[str]) -> dict[str, Any]:
    return {label: found[label] for label in labels if label in found}
