"""The readers of a page, each with their own words, pictures and default quantities.

The output stage asks the reader of a fit or a report, and never what kind of model it has.
"""

from dataclasses import dataclass, replace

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
    key, table
        The quantities in the answer's sentences, and in its table. Each is one of "lives",
        "survivals", "median", "mean", "restricted_mean", and "measure", by which arms are compared.
    curve, error_in, shares
        The words for what the gap is in, for what the misfit is an error of, and for survivals.
    compares_arms
        Whether the answer is a difference between arms, if there are any.
    of_wear
        Whether they want a Weibull's shape and scale, and what those say of wear.
    """

    subject: str
    plots: tuple[str, ...]
    of_fit: tuple[str, ...]
    of_leader: tuple[str, ...]
    of_rivals: tuple[str, ...]
    key: tuple[str, ...]
    table: tuple[str, ...]
    of_residuals: str = "cox_snell"
    of_step: str = "hazard"
    curve: str = "survival"
    error_in: str = "hazard"
    shares: str = "Survival differs"
    compares_arms: bool = True
    of_wear: bool = False


_OVER_TIME = ("survival", "survival" + TO_HORIZON, "hazard", "hazard" + TO_HORIZON)
#: Someone with lifetimes, who has shown no other interest.
LIFETIMES = Reader(
    "lifetimes",
    plots=(
        *("survival", "hazard", "hazard_ratio", "log_cumulative_hazard", "probability", "gap"),
        *("pp", "qq", "cox_snell", "mean_cumulative"),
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
    of_leader=(*_OVER_TIME, "hazard_ratio", "gap"),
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
COUNTS = Reader(
    "counts",
    plots=("rootogram", "gap", "pp", "cox_snell"),
    of_fit=("rootogram", "pp"),
    of_leader=("rootogram", "gap"),
    of_rivals=("rootogram",),
    key=("median", "measure"),
    table=("lives", "survivals", "median", "mean"),
    of_residuals="rootogram",
    of_step="rootogram",
    curve="distribution function",
    error_in="probabilities",
    shares="Shares differ",
)


def reader_of(fit: Fitted) -> Reader:
    """The reader that a fit's data imply. A report may know more, from what it was asked."""
    return COUNTS if fit.of_counts else LIFETIMES


def pictures_of(fit: Fitted, kinds: tuple[str, ...]) -> list[str]:
    """Those of a reader's pictures that a fit can have, and any that it alone needs."""
    if fit.estimate.model.accumulates:  # No group of rows then has one curve.
        return [kind for kind in kinds if kind in ("pp", "cox_snell", "gap")]
    recurrent = fit.problem.sample.codes.unit is not None
    return [*kinds, "mean_cumulative"] if recurrent else list(kinds)


def remarks_on(fit: Fitted) -> dict[str, str]:
    """What a reader must know of how a fit treats its rows, each under a label."""
    problem, found = fit.problem, {}
    if problem.sample.robust:
        found["variance"] = "robust; AIC and BIC count Takeuchi's effective number of parameters"
    if problem.model.frailty:
        found["frailty"] = "effects are within a unit, and predictions are for the population"
    if groups := " + ".join(group.text for group in problem.formula.groups):
        found["groups"] = (
            f"| {groups} only groups the test; it is no random effect, and no part of the fit"
        )
    return found
