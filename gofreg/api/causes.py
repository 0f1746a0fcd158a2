"""Several causes of failure: their fit, and whatever else is done for each of them."""

import inspect
import warnings
from collections.abc import Callable, Mapping
from contextvars import copy_context
from functools import cached_property, partial, wraps
from typing import Any, NoReturn, ParamSpec

import numpy as np
import pandas as pd

import gofreg
from gofreg.api.fit import Fit
from gofreg.api.outcome import Analysis, inner, presentation
from gofreg.api.saved import migration
from gofreg.api.saved.state import State, public
from gofreg.core import choose
from gofreg.errors import DataError, FitError, FormulaError, GofregWarning, counted, warn
from gofreg.inference.causes.fitted import TOO_FEW_EVENTS, FittedCauses, gathered
from gofreg.inference.causes.verdict import allowing_for_all
from gofreg.inference.comparison.contents import Contents
from gofreg.inference.fitted import Fitted
from gofreg.inference.gap import Gap
from gofreg.inference.misfit import Misfit
from gofreg.inference.prediction.confidence import Confidence
from gofreg.inference.resampling.options import VERDICTS_TOGETHER
from gofreg.inference.seeds import resolve_seed
from gofreg.inputs.files.files import origin
from gofreg.inputs.formula.causes import Cause, SeveralCauses, left_out, refuse_unseen
from gofreg.inputs.formula.lexer import Piece
from gofreg.inputs.formula.operators import in_days
from gofreg.output.causes import ByCausePresentation, CausesPresentation, stacked
from gofreg.output.plots import causes as plots
from gofreg.progress import progress

Options = ParamSpec("Options")
_DRIFT = "drift_pvalue"


class CompetingFit(Analysis[FittedCauses]):
    """A model of several causes, as `gofreg.fit` returns it for a Surv of type "mstate".

    Attributes
    ----------
    causes
        The `Fit` of each cause's hazard, in which the other causes count as censoring.
    params, se
        The causes' parameters, indexed by cause and name.
    loglik, aic, bic, events
        The sums of the causes'.
    removed
        The causes that `without` took out.
    formula, model, estimator, n, dropped, converged, at_bound, versions, warnings
        As for a `Fit`.
    """

    formula: str
    model: str
    warnings: list[str]
    removed: list[Any]

    def __init__(self, causes: Mapping[Any, Fit], fitted: FittedCauses | None = None) -> None:
        fitted = fitted or FittedCauses({cause: inner(fit) for cause, fit in causes.items()})
        self.causes = {
            cause: causes[cause] if inner(causes[cause]) is fit else Fit(fit)
            for cause, fit in fitted.causes.items()
        }
        self._show(fitted, (*Fitted.SUMMARY, "removed"))

    @property
    def params(self) -> pd.Series:
        return pd.concat({x: fit.params for x, fit in self.causes.items()}, names=["cause", None])

    @property
    def se(self) -> pd.Series:
        return pd.concat({x: fit.se for x, fit in self.causes.items()}, names=["cause", None])

    def summary(
        self, level: float = 0.95, *, method: str = "auto", side: str = "both"
    ) -> pd.DataFrame:
        """Return each cause's `Fit.summary`, with `cause` and `parameter` as columns.

        Parameters
        ----------
        level
            The confidence level.
        method
            "wald" for the delta method, "profile" for likelihood bounds, or "auto" for the latter
            wherever Wald's are in doubt.
        side
            "both", or "lower" or "upper" for a one-sided bound.

        Examples
        --------
        >>> import gofreg
        >>> fit = gofreg.fit('Surv(km, mode, type="mstate") ~ weibull()', "shocks")
        >>> fit.summary()["cause"].tolist()
        ['M1', 'M1', 'M2', 'M2']
        """
        return CausesPresentation(self._inner, Confidence.of(level, side, method)).summary()

    def predict(self, kind: str = "survival", *args: Any, **options: Any) -> pd.DataFrame:
        """Predict, with the arguments of `Fit.predict`.

        The kind "incidence" is the chance of having failed from a cause by each of `times`. Its
        frame has the rows of each `cause` in turn. The other kinds are for all causes together.

        Parameters
        ----------
        kind
            "incidence", or any kind of `Fit.predict`.
        *args, **options
            The other arguments of `Fit.predict`.

        Examples
        --------
        >>> import gofreg
        >>> data = {"t": [1, 2, 3, 4], "why": ["a", "a", "a", "b"]}
        >>> fit = gofreg.fit('Surv(t, why, type="mstate", censor="none") ~ exponential()', data)
        >>> fit.predict("incidence", [float("inf")])["estimate"].round(3).tolist()
        [0.75, 0.25]
        """
        options = _seeded(options)  # A draw is of all the causes at once.
        frame = self._frames(kind, lambda fit: fit.predict(kind, *args, **options))
        lone = not self._inner.problem.sample.design and np.size(options.get("given", 0)) == 1
        lone = lone or options.get("average", False)
        return frame.reset_index(drop=True) if lone and kind == "incidence" else frame

    def contrast(self, kind: str = "survival", *args: Any, **options: Any) -> pd.DataFrame:
        """Compare the levels of a covariate as `Fit.contrast` does, for any kind of `predict`.

        Parameters
        ----------
        kind
            "incidence", or any kind of `Fit.predict`.
        *args, **options
            The other arguments of `Fit.contrast`.

        Examples
        --------
        >>> import gofreg
        >>> data = {"t": [1, 2, 3, 4, 5], "why": list("aabab"), "arm": list("xxxyy")}
        >>> formula = 'Surv(t, why, type="mstate", censor="none") ~ exponential() + arm'
        >>> gofreg.fit(formula, data).contrast("mean", by="arm")["estimate"].round(1).tolist()
        [2.5]
        """
        frame = self._frames(kind, lambda fit: fit.contrast(kind, *args, **options))
        if kind == "incidence" and not options.get("ratio"):
            frame[["lower", "upper"]] = frame[["lower", "upper"]].clip(-1, 1)
        return frame.reset_index(drop=True)

    def _frames(self, kind: str, ask: Callable[[Fit], pd.DataFrame]) -> pd.DataFrame:
        fitted = self._inner
        if kind == "incidence":
            frame = stacked({cause: ask(Fit(each)) for cause, each in fitted.incidences().items()})
        else:
            frame = ask(Fit(fitted))
        frame.attrs |= {"assumption": fitted.assumption} if fitted.removed else {}
        return frame

    def without(self, *causes: Any) -> "CompetingFit":
        """Return the model with some causes removed, as by a change of design.

        Its predictions assume that the causes act independently, so that removing one leaves the
        others' hazards as they are. No data of this kind can check that.

        Parameters
        ----------
        *causes
            The causes to remove, named as in `fit.causes`.

        Examples
        --------
        >>> import gofreg
        >>> data = {"t": [1, 2, 3, 4], "why": ["a", "a", "a", "b"]}
        >>> fit = gofreg.fit('Surv(t, why, type="mstate", censor="none") ~ exponential()', data)
        >>> [round(x.predict("mean")["estimate"].item(), 2) for x in (fit, fit.without("a"))]
        [2.5, 10.0]
        """
        fitted = self._inner.without(causes)
        fitted.formula = self.formula if SeveralCauses.of(self.formula) else fitted.formula
        return CompetingFit({cause: self.causes[cause] for cause in fitted.causes}, fitted)

    def test(self, *args: Any, **options: Any) -> "ByCause":
        """Test each cause's model with the arguments of `Fit.test`, and give one verdict.

        Parameters
        ----------
        *args, **options
            The arguments of `Fit.test`.

        Examples
        --------
        >>> import gofreg
        >>> fit = gofreg.fit('Surv(km, mode, type="mstate") ~ weibull()', "shocks")
        >>> list(fit.test(pvalue="asymptotic").causes)
        ['M1', 'M2']
        """
        return self._each(Fit.test, args, options)

    def diagnose(self, *args: Any, **options: Any) -> "ByCause":
        """Check each cause's model with the arguments of `Fit.diagnose`, and give one verdict.

        Parameters
        ----------
        *args, **options
            The arguments of `Fit.diagnose`.

        Examples
        --------
        >>> import gofreg
        >>> fit = gofreg.fit('Surv(km, mode, type="mstate") ~ weibull()', "shocks")
        >>> list(fit.diagnose(pvalue="asymptotic").causes)
        ['M1', 'M2']
        """
        return self._each(Fit.diagnose, args, options)

    def validate(self, data: Any, *args: Any, **options: Any) -> "ByCause":
        """Judge each cause's model on new rows as `Fit.validate` does, and give one verdict.

        Parameters
        ----------
        data
            The new rows, which can have no cause that the model lacks.
        *args, **options
            The other arguments of `Fit.validate`.

        Examples
        --------
        >>> import gofreg
        >>> rows = gofreg.datasets.load("mgus")
        >>> fit = gofreg.fit('Surv(time, cause, type="mstate") ~ weibull()', rows[::2])
        >>> len(fit.validate(rows[1::2], pvalue="asymptotic").causes)
        2
        """
        if options.get("times") is not None:
            raise FormulaError(
                "times= judges the risk of one kind of event, and can't serve several causes; for "
                "failure from any of them, fit and validate a model with all as the event"
            )
        self._require_known_causes(data)
        return self._each(Fit.validate, (data, *args), options)

    def update(self, change: str = ". ~ .", data: Any = None) -> "CompetingFit":
        """Make the same change to every cause's model. New data bring their own causes.

        Parameters
        ----------
        change, data
            As for `Fit.update`.

        Examples
        --------
        >>> import gofreg
        >>> fit = gofreg.fit('Surv(km, mode, type="mstate") ~ weibull()', "shocks")
        >>> fit.update(". ~ lognormal()").causes["M1"].model
        'lognormal()'
        """
        several, first = SeveralCauses.of(self.formula), next(iter(self.causes.values()))
        changes, sides = dict.fromkeys(self.causes, change), Piece.of(str(change)).split("~")
        if several and data is not None and sides[0].words in (["."], []):
            causes = several.causes(several.table(data), inner(first).problem.observations.weights)
            changes = {
                cause.value: f"{Piece.of(cause.formula).split('~')[0]} ~ {sides[-1]}"
                for cause in causes
                if cause.value not in self.removed
            }
        elif data is not None:
            self._require_known_causes(data)
        fits = {
            cause: _for_cause(cause, partial(self.causes.get(cause, first).update, each, data))
            for cause, each in changes.items()
        }
        fitted = FittedCauses({cause: inner(fit) for cause, fit in fits.items()}, self.removed)
        if several:
            right = Piece.of(next(iter(fits.values())).formula).split("~")[1]
            fitted.formula = f"{Piece.of(self.formula).split('~')[0]} ~ {right}"
        warn(fitted.warnings)
        return CompetingFit(fits, fitted)

    def _require_known_causes(self, data: Any) -> None:
        for fit in self._inner.causes.values():
            refuse_unseen(fit.problem.formula.response, fit.problem.observations, data)

    def __getattr__(self, name: str) -> NoReturn:
        own = not name.startswith("_") and hasattr(Fit, name)
        hint = f"; each cause has its own, as in fit.causes[cause].{name}" if own else ""
        raise AttributeError(f"a CompetingFit has no attribute {name!r}{hint}")

    def _each(self, method: Callable[..., Any], args: Any, options: dict[str, Any]) -> "ByCause":
        options = _seeded(options)
        outcomes = {
            cause: _for_cause(cause, partial(method, fit, *args, **options))
            for cause, fit in self.causes.items()
        }
        found = ByCause(self.formula, outcomes, self.warnings)
        warn(message for message in found.warnings if message not in self.warnings)
        return found

    @progress("drawing")
    def plot(
        self,
        kind: str = "incidence",
        ax: Any = None,
        *,
        horizon: float | None = None,
        level: float = 0.95,
        side: str = "both",
    ) -> Any:
        """Draw the fit against the data, and return the axes.

        Parameters
        ----------
        kind
            "incidence" draws each cause's over Aalen and Johansen's estimate, and "probability"
            each cause alone and all together on one paper; both average over the rows. "survival",
            "hazard" and "log_cumulative_hazard" are for all causes together. "gap" draws each
            cause's own incidence less the model's.
        ax, horizon, level, side
            As for `Fit.plot`.

        Examples
        --------
        >>> import gofreg
        >>> fit = gofreg.fit('Surv(km, mode, type="mstate") ~ weibull()', "shocks")
        >>> ax = fit.plot("incidence")
        """
        confidence = Confidence.of(level, side, "auto")
        kind = choose("plot", kind, plots.KINDS)
        self._inner.with_rows("a plot")
        return plots.draw(kind, self._inner, ax, horizon=in_days(horizon), confidence=confidence)

    def _presentation(self) -> CausesPresentation:
        return CausesPresentation(self._inner)

    def _state(self) -> State:
        return {"json": self.to_dict()} if self._inner.loaded else {"attributes": public(self)}

    def __setstate__(self, state: State) -> None:
        state = migration.current("CompetingFit", state)
        if "json" in state:
            vars(self).update(vars(gofreg.load(state["json"])))
            return
        vars(self).update(state["attributes"])
        self._inner = FittedCauses({x: inner(fit) for x, fit in self.causes.items()}, self.removed)
        vars(self._inner).update(formula=self.formula, warnings=self.warnings)


class ByCause(Analysis[None]):
    """A test, diagnosis, comparison or search for each of several causes, with one verdict.

    Attributes
    ----------
    causes
        What the call gave for each cause, such as a `Result` or a `Report`.
    pvalue
        For the hypothesis that every cause's model is right. It allows for their number.
    rejected, drift_pvalue, loglik
        As for each cause's own outcome, and likewise for them all.
    table
        A row for each cause, and with `by` for each group: its `events`, its `model`, its own
        `pvalue`, the `adjusted_pvalue` and its misfit. In a comparison the model is the best
        that was compared. A search adds whether it is `acceptable`, and its p-values are no tests.
    misfit
        The largest of the causes', and likewise its bounds.
    gap
        The largest difference between a cause's incidence under `fit` and the data's own.
    fit, fits
        The `CompetingFit` of those models, or of any that a comparison went on to find.
        With `by`, `fit` is None and `fits` has one for each
        group in which every cause was fitted.
    predictions
        A frame of the incidences and of the whole's survival and lives, as a page gives them.
    formula, findings, warnings
        What was asked, what it shows in sentences, and what needs attention.
    """

    def __init__(self, formula: str, causes: Mapping[Any, Any], warnings: list[str]) -> None:
        self.formula, self.causes = formula, dict(causes)
        rows, chosen = [], dict[Any, dict[Any, Fit]]()
        for cause, outcome in causes.items():
            for group, (fit, judged) in _models_to_use(outcome).items():
                row = {"cause": cause} if group is None else {"group": group, "cause": cause}
                row |= {
                    "events": getattr(inner(outcome), "events", fit and fit.events),
                    "model": getattr(judged.fit, "model", ""),
                }
                row |= {"acceptable": judged.acceptable} if hasattr(judged, "acceptable") else {}
                row |= {"pvalue": judged.pvalue} | judged.misfit.as_columns()
                rows.append(row | {x: getattr(judged, x) for x in [_DRIFT] if hasattr(judged, x)})
                chosen.setdefault(group, {}).update({cause: fit} if fit else {})
        self.table = table = pd.DataFrame(rows).astype({"events": "Int64"})
        adjusted = allowing_for_all(table["pvalue"].tolist())
        table.insert(list(table).index("pvalue") + 1, "adjusted_pvalue", adjusted)
        self.pvalue = float(table["adjusted_pvalue"].min())
        self.fits: dict[Any, CompetingFit] = {}
        try:
            self.fits = {g: CompetingFit(x) for g, x in chosen.items() if len(x) == len(causes)}
        except DataError as error:  # A search may add a column with gaps for one cause alone.
            warnings = [*warnings, f"the causes' models can't be joined, since {error}"]
        self.fit = self.fits.pop(None, None)
        found = [*warnings, *gathered({cause: _warnings(x) for cause, x in causes.items()})]
        self.warnings = list(dict.fromkeys(found + (self.fit.warnings if self.fit else [])))

    @property
    def drift_pvalue(self) -> float:
        if _DRIFT not in self.table:
            raise AttributeError("only the outcome of validate has a drift_pvalue")
        return self._presentation().drift_pvalue

    @property
    def loglik(self) -> float:
        if _DRIFT not in self.table:
            raise AttributeError("only the outcome of validate has a loglik")
        return sum(outcome.loglik for outcome in self.causes.values())

    @property
    def rejected(self) -> bool:
        return self._presentation().rejected

    @property
    def misfit(self) -> Misfit:
        return Misfit(*(float(self.table[name].max()) for name in Misfit().as_columns()))

    @property
    def gap(self) -> Gap:
        validated = any(hasattr(outcome, "observed_expected") for outcome in self.causes.values())
        return inner(self.fit).gap if self.fit and not validated else Gap()

    @property
    def findings(self) -> list[str]:
        return self._presentation().findings()

    @property
    def predictions(self) -> pd.DataFrame:
        return self._presentation().predictions

    def plot(self, *args: Any, **options: Any) -> Any:
        """Draw `fit` as `CompetingFit.plot` does. Each of `causes` has its own plots too.

        Parameters
        ----------
        *args, **options
            The arguments of `CompetingFit.plot`.

        Examples
        --------
        >>> import gofreg
        >>> fit = gofreg.fit('Surv(km, mode, type="mstate") ~ weibull()', "shocks")
        >>> ax = fit.test(pvalue="asymptotic").plot()
        """
        if self.fit is None:
            where = "fits[group]" if self.fits else "causes[cause]"
            raise DataError(f"there is no one model of all the rows to draw; use {where}.plot()")
        return self.fit.plot(*args, **options)

    def _presentation(self) -> ByCausePresentation:
        return self._shown

    @cached_property
    def _shown(self) -> ByCausePresentation:
        first, asked = next(iter(self.causes.values())), dict[str, Any]()
        fits = {"": self.fit} if self.fit else {}
        if isinstance(inner(first), Contents):
            contents = inner(first)
            of_life = any(
                estimates and estimates.reader.of_wear for estimates in contents.estimates
            )
            asked = {"request": contents.request, "of_life": of_life}
            fits |= {f"{', '.join(contents.by)} = {g}": fit for g, fit in self.fits.items()}
        combined = {
            heading: CausesPresentation(inner(fit), **asked) for heading, fit in fits.items()
        }
        causes = {cause: presentation(outcome) for cause, outcome in self.causes.items()}
        return ByCausePresentation(
            self.formula, self.table, causes, combined, self.warnings, bool(asked), self.gap
        )

    def _state(self) -> State:
        return {"attributes": public(self)}

    def __setstate__(self, state: State) -> None:
        vars(self).update(migration.current("ByCause", state)["attributes"])


def _models_to_use(outcome: Any) -> dict[Any, tuple[Fit | None, Any]]:
    """An outcome's fit and what holds its p-value, under None or under each group of `by`."""
    if not isinstance(inner(outcome), Contents):
        return {None: (outcome.fit, outcome)}
    contents, found = inner(outcome), {}
    for section in contents.sections:
        group, best = section.group, section.leader
        fit = outcome.fits.get(best.name if group is None else (group, best.name))
        if section.all_rejected and (lead := contents.lead(section)).candidate is not best:
            fit = Fit(lead.fit)
        found[group] = fit, best
    return found


def _warnings(outcome: Any) -> list[str]:
    """A report's own warnings are on the data, so add those on the models to use."""
    if not isinstance(inner(outcome), Contents):
        return outcome.warnings
    contents = inner(outcome)
    return outcome.warnings + [
        (f"where {contents.heading(section)}, " if contents.by else "") + warning
        for section in contents.sections
        for warning in section.leader.warnings
    ]


def combine(fits: Mapping[Any, Fit]) -> CompetingFit:
    """Join the fits of several causes, each with its own family and terms, into one model.

    Parameters
    ----------
    fits
        A `Fit` under each cause's name. All must be of the same rows, each with its own cause as
        the event. Give every cause, and remove any with `CompetingFit.without`.

    Examples
    --------
    >>> import gofreg
    >>> data = {"t": [1, 2, 3, 4, 5, 6, 7], "why": [1, 2, 1, 1, 0, 1, 1]}
    >>> wear = gofreg.fit("Surv(t, why == 1) ~ weibull()", data)
    >>> shock = gofreg.fit("Surv(t, why == 2) ~ exponential()", data)
    >>> gofreg.combine({"wear": wear, "shock": shock}).model
    'weibull() and exponential()'
    """
    if not (isinstance(fits, Mapping) and fits and all(isinstance(x, Fit) for x in fits.values())):
        raise FormulaError('combine takes a Fit for each cause, as in {"relapse": a, "death": b}')
    fitted = FittedCauses({cause: inner(fit) for cause, fit in fits.items()})
    problems = [fit.problem for fit in fitted.causes.values()]
    fitted.warnings += left_out([(each.formula.response, each.observations) for each in problems])
    found = CompetingFit(fits, fitted)
    own = gathered({cause: fit.warnings for cause, fit in fits.items()})
    warn(message for message in found.warnings if message not in own)
    return found


def for_each_cause(analyse: Callable[Options, Any]) -> Callable[Options, Any]:
    """Let a function of a formula, data and options take a Surv of type "mstate".

    It is then called for each cause with the same options. Fits are joined into a `CompetingFit`,
    and any other outcomes, each with a `fit`, a `pvalue` and a `misfit`, into a `ByCause`.
    """

    @wraps(analyse)
    def serve(*args: Any, **options: Any) -> Any:
        several = SeveralCauses.of(args[0] if args else options.get("formula"))
        if several is None:
            return analyse(*args, **options)
        options = dict(inspect.signature(analyse).bind(*args, **options).arguments)
        formula, data = options.pop("formula"), options.pop("data", None)
        table, options = several.table(data), _seeded(options)
        causes = several.causes(table, options.get("weights"))
        call: Any = analyse
        if several.factor and len(causes) == 1:  # as in factor(status)
            return call(causes[0].formula, table, **options)
        if options.get("background") is not None:
            raise FormulaError(
                "several causes can't be fitted with background=, which stands in for deaths whose "
                "cause is unknown; model the other deaths as a cause, or take all as one event"
            )
        context = copy_context()
        context.run(VERDICTS_TOGETHER.set, len(causes))
        outcomes = {
            cause.value: _for_cause(
                cause.value,
                partial(context.run, call, cause.formula, table, **options),
                _mend(several, cause, causes),
            )
            for cause in causes
        }
        found = _joined(formula, outcomes, data)
        warn(found.warnings)
        return found

    return serve


def _joined(formula: str, outcomes: dict[Any, Any], data: Any) -> Any:
    if all(isinstance(outcome, Fit) for outcome in outcomes.values()):
        fitted = FittedCauses({cause: inner(fit) for cause, fit in outcomes.items()})
        fitted.formula = formula
        return CompetingFit(outcomes, fitted)
    for outcome in outcomes.values():
        if isinstance(inner(outcome), Contents):
            outcome.options.update(origin(data))
    return ByCause(formula, outcomes, [])


def _seeded(options: dict[str, Any]) -> dict[str, Any]:
    """Take one seed from a generator for all the causes, so that giving it repeats them all."""
    seed = options.get("seed")
    return options if seed is None else options | {"seed": resolve_seed(seed)}


def _for_cause(cause: Any, analyse: Callable[..., Any], mend: str = "") -> Any:
    """Name the cause in any error. The warnings wait until they can be given with theirs."""
    try:
        with progress(str(cause)), warnings.catch_warnings(action="ignore", category=GofregWarning):
            return analyse()
    except (DataError, FitError) as error:
        raise type(error)(f"for the cause {cause!r}, {error}{mend}") from error


def _mend(several: SeveralCauses, cause: Cause, causes: list[Cause]) -> str:
    others = [other for other in causes if other is not cause]
    if cause.rows >= TOO_FEW_EVENTS or not others:
        return ""
    merged = several.merged(cause.value, min(others, key=lambda other: other.rows).value)
    return (
        f". With only {counted(cause.rows, 'row')}, this cause may have too few events for a model "
        f"of its own; merge it with another, as in {merged}"
    )
