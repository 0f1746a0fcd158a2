"""The readers of a page, each with their own words, pictures and default quantities.

The output stage asks the reader of a fit or a report, and never what kind of model it has.
"""

from dataclasses import dataclass, replace

from gofreg.builtin.checks.counts import is_binary
from gofreg.inference.fitted import Fitted

#: After a picture's kind, this says that it runs to the horizon, and is left out if there is none.
TO_HORIZON = " to the horizon"


@dataclass(frozen=True)
class Reader:
    """What one kind of reader wants to see.

    Attributes
    ----------
    subject
        What the data are, for a message.
    plots
        The kinds of plot that suit the data. The first is the default.
    of_fit, of_residuals, of_step
        The pictures on a fit's page, that of a diagnosis without covariates, and that which shows
        a change of family in a search.
    of_leader, of_rivals
        A report's pictures of its leading model, of which the first two stand beside the answer,
        and those of the best models side by side.
    opening
        Pictures of the best few models, which stand there instead if there are no covariates.
    key, table
        The quantities in the answer's sentences, and in its table. Each is one of "lives",
        "survivals", "median", "mean", "sd", "restricted_mean", "quantiles", and "measure", by which
        arms are compared.
    exported
        Those that `predictions` holds besides.
    curve, error_in, shares
        The words for what the gap is in, for what the misfit is an error of, and for survivals.
    compares_arms
        Whether the answer is a difference between arms, if there are any.
    of_wear
        Whether they want a Weibull's shape and scale, and what those say of wear.
    of_extremes
        Whether they want return levels.
    """

    subject: str
    plots: tuple[str, ...]
    of_fit: tuple[str, ...]
    of_leader: tuple[str, ...]
    of_rivals: tuple[str, ...]
    key: tuple[str, ...]
    table: tuple[str, ...]
    exported: tuple[str, ...] = ("lives", "survivals", "median", "mean", "restricted_mean")
    of_residuals: str = "cox_snell"
    of_step: str = "hazard"
    curve: str = "survival"
    error_in: str = "hazard"
    shares: str = "Survival differs"
    compares_arms: bool = True
    of_wear: bool = False
    of_extremes: bool = False
    opening: tuple[str, ...] = ()


_OVER_TIME = ("survival", "survival" + TO_HORIZON, "hazard", "hazard" + TO_HORIZON)
#: Someone with lifetimes, who has shown no other interest.
LIFETIMES = Reader(
    "lifetimes",
    plots=(
        *("survival", "hazard", "hazard_ratio", "log_cumulative_hazard", "probability", "gap"),
        *("pp", "qq", "cox_snell", "mean_cumulative", "density", "cdf", "tail", "return_level"),
    ),
    of_fit=("survival", "hazard", "probability", "pp"),
    of_leader=(*_OVER_TIME, "gap", "probability"),
    of_rivals=("survival", "hazard", "cox_snell"),
    key=("median", "measure"),
    table=("survivals", "median", "restricted_mean", "mean", "lives"),
)
#: Someone with arms, times or a horizon in mind, and no use for B lives.
TRIAL = replace(
    LIFETIMES,
    of_leader=(*_OVER_TIME, "hazard_ratio", "log_cumulative_hazard", "gap"),
    of_rivals=("survival", "hazard" + TO_HORIZON, "cox_snell"),
    table=("survivals", "median", "restricted_mean"),
)
#: An engineer.
LIFE_DATA = replace(
    LIFETIMES,
    of_leader=("probability", "survival" + TO_HORIZON, "survival", "hazard", "hazard_ratio", "gap"),
    of_rivals=("survival", "cox_snell"),
    key=("lives", "mean"),
    table=("lives", "survivals", "median", "mean", "restricted_mean"),
    compares_arms=False,
    of_wear=True,
)
#: Someone with a fleet under minimal repair. Their "survivals" are numbers of repairs.
REPAIRS = Reader(
    "minimal repairs",
    plots=("mean_cumulative", "hazard", "hazard_ratio", "cox_snell", "pp"),
    of_fit=("mean_cumulative", "hazard", "cox_snell"),
    of_leader=("mean_cumulative", "hazard", "hazard" + TO_HORIZON, "cox_snell"),
    of_rivals=("mean_cumulative", "hazard"),
    key=("measure",),
    table=("survivals", "measure"),
    exported=("survivals", "measure"),
    of_step="mean_cumulative",
    error_in="rate of repairs",
    shares="",
)
_USUAL = ("density", "cdf", "qq", "pp")
MEASUREMENTS = Reader(
    "measurements",
    plots=("density", *LIFETIMES.plots, "residuals"),
    of_fit=("residuals", *_USUAL),
    of_leader=("residuals", *_USUAL, "gap"),
    of_rivals=_USUAL[:3],
    opening=_USUAL,
    key=("median", "measure", "sd", "asked"),
    table=("survivals", "quantiles", "mean", "sd"),
    of_residuals="qq",
    of_step="density",
    curve="distribution function",
    error_in="",
    shares="Shares differ",
)
COUNTS = Reader(
    "counts",
    plots=("rootogram", "gap", "pp", "cox_snell", "qq", "residuals", "calibration"),
    of_fit=("rootogram", "residuals", "pp"),
    of_leader=("rootogram", "residuals", "gap"),
    of_rivals=("rootogram",),
    key=("median", "measure"),
    table=("lives", "survivals", "median", "mean"),
    of_residuals="rootogram",
    of_step="rootogram",
    curve="distribution function",
    error_in="probabilities",
    shares="Shares differ",
)
#: Someone whose response is 0 or 1.
BINARY = replace(
    COUNTS,
    plots=("calibration", *COUNTS.plots),
    of_fit=("calibration", "residuals"),
    of_leader=("calibration", "residuals"),
    of_rivals=(),
    key=("measure",),
    table=("mean",),
    of_residuals="calibration",
    of_step="calibration",
)
_OF_EXTREMES = ("gev", "gumbel", "gpd")
# A tail is heavy if its last tenth of a percent lies so many times as far from the median as its
# last percent. An exponential's lies 1.6 times as far, and that of a power of -4 twice.
_HEAVY = 2.0
_SKEWED = 1.4  # A Gumbel's last percent lies 2.2 times as far from its median as its first.


def reader_of(fit: Fitted) -> Reader:
    """The reader that a fit's data imply. A report may know more, from what it was asked."""
    problem = fit.problem
    if fit.of_counts:
        return BINARY if is_binary(problem.model) else COUNTS
    if not problem.sample.measured:
        return REPAIRS if problem.sample.scheme.repairs else LIFETIMES
    low, median, far, further = fit.average.at("quantile", [0.01, 0.5, 0.99, 0.999])
    # Among several families, a GEV may have won only by passing for a normal.
    meant = not (fit.choice and fit.choice.formulas) or far - median > _SKEWED * (median - low)
    extremes = problem.model.family.name in _OF_EXTREMES and bool(meant)
    more: tuple[str, ...] = ("return_level",) if extremes else ()
    if not problem.sample.design and further - median > _HEAVY * (far - median):
        more += ("tail",)
    return replace(
        MEASUREMENTS,
        of_fit=MEASUREMENTS.of_fit + more,
        of_leader=MEASUREMENTS.of_leader + more,
        opening=MEASUREMENTS.opening + more,
        of_extremes=extremes,
    )


def pictures_of(fit: Fitted, kinds: tuple[str, ...]) -> list[str]:
    """Those of a reader's pictures that a fit can have, and any that it alone needs."""
    if not fit.problem.model.columns:
        kinds = tuple(kind for kind in kinds if kind != "residuals")
    if fit.estimate.model.accumulates:  # No group of rows then has one curve.
        return [kind for kind in kinds if kind in ("pp", "cox_snell", "gap")]
    recurrent = fit.problem.sample.codes.unit is not None
    return list(dict.fromkeys([*kinds, "mean_cumulative"])) if recurrent else list(kinds)


def remarks_on(fit: Fitted) -> dict[str, str]:
    """What a reader must know of how a fit treats its rows, each under a label."""
    problem, found = fit.problem, {}
    if problem.sample.robust:
        found["variance"] = "robust; AIC and BIC count Takeuchi's effective number of parameters"
    if problem.sample.scheme.repairs:
        found["repairs"] = "minimal, so the hazard is the rate of repairs at a unit's age"
    if problem.model.frailty:
        found["frailty"] = "effects are within a unit, and predictions are for the population"
    if groups := " + ".join(group.text for group in problem.formula.groups):
        found["groups"] = (
            f"| {groups} only groups the test; it is no random effect, and no part of the fit"
        )
    return found
