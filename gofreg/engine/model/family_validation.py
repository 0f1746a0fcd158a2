"""Plain messages for the mistakes that authors of families most often make."""

import inspect
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from gofreg.engine.model.count_family import TRIALS, CountFamily
from gofreg.engine.model.distribution import Distribution
from gofreg.engine.model.domains import Domain, real
from gofreg.engine.model.family import Family
from gofreg.engine.model.model import Model
from gofreg.engine.model.plugin import is_built_in
from gofreg.engine.model.support_ends import defining
from gofreg.engine.model.support_integrals import Line, integrate_between
from gofreg.errors import DataError, GofregError, PluginError, listed
from gofreg.numerics import Array, Traced
from gofreg.numerics.derivatives import hessians

_USE_AUTOGRAD = (
    "write it with `import autograd.numpy as np` and gofreg.special, since autograd can't "
    "differentiate math, scipy.stats or most of plain numpy"
)
_passed: set[tuple[type, str]] = set()
_PARAMETER_STEP = 1e-5  # Steps of central differences, near the cube root of a float's precision.
_TIME_STEP = 1e-6  # Shorter, so that it seldom spans a kink.
# Far more than the error of those differences, and far less than a slip in a formula makes.
_DISAGREEMENT = 1e-3
_SLIGHT_SLOPE = 1e-4  # A slope below this is lost in their rounding.
_MASS_ERROR = 1e-5  # A density whose integral is further from 1 has a wrong constant.
_SUM_ERROR = 1e-6  # The same for probabilities, whose sum has no error of quadrature.
_NO_CHANCE = 1e-10  # One less a survival near 1 is not known more closely.
# Scores whose least singular value is this share of the largest are dependent but for rounding.
_REDUNDANT = 1e-12
_INVOLVED = 1e-6  # A parameter with a larger part in that direction is named.
# Multiples of a usual time that show how the hazard starts on a half-line.
_NEAR_ZERO = [1e-40, 1e-30]
_FAR_BELOW = [1e12, 1e9]  # The same on the whole line, as distances below it.


def require_declared(cls: type[Family]) -> None:
    """Check what a family's class must say before any instance is made."""
    ways = ("log_hazard", "log_density", "hazards")
    if issubclass(cls, CountFamily) and cls.log_probability is CountFamily.log_probability:
        raise PluginError(f"family {cls.name!r} must define the method log_probability")
    if all(getattr(cls, method) is getattr(Family, method) for method in ways):
        raise PluginError(f"family {cls.name!r} must define the method log_hazard, or log_density")
    # The constructor may set parameters that depend on its options.
    later = cls.__init__ is not object.__init__ or isinstance(
        getattr(cls, "parameters", 0), property
    )
    if not later:
        _require_domains(cls)


def _require_domains(family: Family | type[Family]) -> None:
    parameters = getattr(family, "parameters", None)
    if not isinstance(parameters, Mapping) or not all(
        isinstance(domain, Domain) for domain in parameters.values()
    ):
        raise PluginError(
            f"family {family.name!r} must set parameters to a dict of domains, such as "
            '{"shape": gofreg.positive, "location": gofreg.real}'
        )
    if not isinstance(family.support, Domain | property):
        raise PluginError(
            f"the support of family {family.name!r} must be gofreg.positive, gofreg.real or a "
            "gofreg.interval; give ends that depend on the parameters by the method support_ends"
        )


def vet_if_ready(family: Family) -> None:
    """Vet a plugin's family, unless it must see the data first."""
    _require_domains(family)
    if not is_built_in(family) and type(family).for_data is Family.for_data:
        vet(family)


def settled(family: Family, t: Array, event: Array, weights: Array) -> Family:
    """Let a family see the rows that lie in its support, and vet what it makes of them."""
    if type(family).for_data is Family.for_data:
        return family
    kept = (t >= family.support.lower) & (t < family.support.upper)
    if not np.any(event[kept] * weights[kept]):
        raise DataError(f"there are no events that are {family.support}, as {family.name} needs")
    with np.errstate(all="ignore"):
        result = family.for_data(t[kept], event[kept], weights[kept])
    if not isinstance(result, Family) or list(result.parameters) != list(family.parameters):
        raise PluginError(
            f"for_data of family {family.name!r} must return a family with the same parameters"
        )
    if not is_built_in(result):
        vet(result)
    return result


def vet(family: Family) -> None:
    """Try a family once on small arrays, and explain what goes wrong."""
    if (key := (type(family), repr(family))) in _passed:
        return
    counts = isinstance(family, CountFamily)
    method, point = ("log_probability", "k") if counts else (family.given_by, "t")
    about = f"the {method} of family {family.name!r}"
    try:
        inspect.signature(getattr(family, method)).bind(1.0, **dict.fromkeys(family.parameters, 1))
    except TypeError:
        raise PluginError(
            f"{about} takes {inspect.signature(getattr(type(family), method))}, but the names must "
            f"match its parameters: def {method}(self, {point}, {', '.join(family.parameters)})"
        ) from None
    model = Model(family, {TRIALS: 6} if counts and TRIALS in family.parameters else {})
    theta = np.random.default_rng(0).uniform(0.1, 0.5, (2, model.size))
    try:
        with np.errstate(all="ignore"):
            times = _times(model, theta)
            value = _defining(model.at(theta), times)
            np.broadcast_to(np.asarray(value, dtype=float), times.shape)
            _, slopes, _ = hessians(
                lambda *p: _defining(model.bind(p), times), model.predict(theta, {})
            )
            np.array(slopes, dtype=float)
    except GofregError:
        raise
    except Exception as error:
        raise PluginError(f"{about} {_explain(error)}") from error
    if value is None:
        raise PluginError(f"{about} returns nothing; add a return statement")
    _require_slopes(model, theta, times, slopes, about)
    law = replace(model.at(theta), trial=True)
    if counts:
        _require_unit_sum(model.at(theta[:1]))
    elif not model.integrates:
        _require_agreement(law, times)
    elif method == "log_density" and np.isfinite(value).all():
        _require_unit_mass(law, times)
    _passed.add(key)


def _times(model: Model, theta: Array) -> Array:
    """A few times for each row of theta, inside the ends that the family gives."""
    family, times = model.univariate, np.linspace([0.4, 0.5], [1.9, 2.3], 3, axis=1)
    if family.support.whole:
        return np.array([[1.0, 2, 4], [1, 3, 5]])
    ends = family.support_ends(**model.at(theta).params)
    lower, upper = ends or (family.support.lower, family.support.upper)
    if np.all((times > lower) & (times < upper)):
        return times
    return Line(lower, upper).to_natural(np.log(times))[0]


def _defining(law: Distribution, t: Array) -> Traced:
    """The function that the author wrote, as it stands."""
    if isinstance(law.family, CountFamily):
        return law.family.log_chance(np.ceil(t), law.params)
    return defining(law.family)(t, **law.params)


def _explain(error: Exception) -> str:
    text = str(error)
    if "truth value of an array" in text:
        return (
            "uses `if`, `max` or `min` on an array; use np.where, "
            "np.maximum or np.minimum from autograd.numpy"
        )
    if "broadcast" in text:
        return (
            "must work element by element, "
            f"on times and parameters of any shapes that broadcast ({text})"
        )
    signs = ("ArrayBox", "scalar", "ufunc", "sequence", "VJP", "differentiate", "dtype")
    if any(sign in text for sign in signs):
        return f"can't be evaluated or differentiated on arrays; {_USE_AUTOGRAD} ({text[:200]})"
    return f"raised {type(error).__name__}: {text}"


def _require_slopes(
    model: Model, theta: Array, times: Array, slopes: list[Array], about: str
) -> None:
    """Catch rows that mix, and a parameter that autograd loses: fits would be silently wrong."""

    def log_hazard(point: Array, t: Array = times) -> Array:
        with np.errstate(all="ignore"):
            return _defining(model.at(point), t)

    alone = log_hazard(theta[:1], times[:1, :1])
    if not np.allclose(np.ravel(log_hazard(theta))[0], alone, equal_nan=True):
        raise PluginError(
            f"{about} must work element by element; don't sum, sort, index or reshape its arguments"
        )
    for step, name, slope in zip(
        _PARAMETER_STEP * np.eye(model.size), model.free, slopes, strict=True
    ):
        with np.errstate(all="ignore"):
            rise = np.sum(log_hazard(theta + step) - log_hazard(theta - step), -1, keepdims=True)
        if np.isfinite(rise).all() and not np.allclose(
            slope, rise / (2 * _PARAMETER_STEP), rtol=_DISAGREEMENT, atol=_SLIGHT_SLOPE
        ):
            raise PluginError(
                f"{about} has a derivative in {name!r} that disagrees with finite differences; "
                f"{_USE_AUTOGRAD}"
            )


def _require_agreement(law: Distribution, times: Array) -> None:
    with np.errstate(all="ignore"):
        slope = (
            law.cumulative_hazard(times + _TIME_STEP) - law.cumulative_hazard(times - _TIME_STEP)
        ) / (2 * _TIME_STEP)
        error = np.abs(np.log(slope) - law.log_hazard(times))
    # One time may sit on a jump, and a tiny slope is lost in rounding.
    if np.sum((error > _DISAGREEMENT) & (slope > _SLIGHT_SLOPE)) > 1:
        family = law.family
        closed = "log_survival" if family.given_by == "log_density" else "cumulative_hazard"
        raise PluginError(
            f"the {closed} of family {family.name!r} disagrees with its "
            f"{defining(family).__name__}; correct it, or delete it and let gofreg derive it"
        )


def _require_unit_sum(law: Distribution) -> None:
    family, k = law.family, np.arange(4096.0)[None]
    with np.errstate(all="ignore"):
        below = np.cumsum(np.exp(family.log_chance(k, law.params)))
        # The last terms of a heavy tail show that more is to come.
        total, unfinished = below[-1], 100 * (below[-1] - below[len(below) // 2])
        if not -_SUM_ERROR - unfinished < total - 1 < _SUM_ERROR:
            raise PluginError(
                f"the probabilities of family {family.name!r} sum to {total:.6g}, not 1; check "
                "its constant, and give -np.inf for a count that can't occur"
            )
        if not np.allclose(law.cdf(k[:, :8]), below[:8], rtol=_SUM_ERROR, atol=_NO_CHANCE):
            raise PluginError(
                f"the log_survival of family {family.name!r} must be the logarithm of P(Y > k); "
                "correct it, or delete it and let gofreg derive it"
            )


def _require_unit_mass(law: Distribution, times: Array) -> None:
    family, params = law.family, law.params
    with np.errstate(all="ignore"):
        if not np.isnan(law.cumulative_hazard(times)).all():
            return
        below, above = (
            integrate_between(family.log_density, law.ends, times, params, downward=downward)
            for downward in (False, True)
        )
    mass = below + above
    if np.all(np.abs(mass - 1) > _MASS_ERROR):
        raise PluginError(
            f"the density of family {family.name!r} integrates to {mass[0, 0]:.6g}, not 1; "
            "check its constant and its support, or give log_survival if some never fail"
        )


def require_identifiable(model: Model, data: Array) -> None:
    """Explain a search that ran off because no data could settle a parameter."""
    base = Model(model.family, model.fixed)
    if not isinstance(base.family, Family) or not base.size or is_built_in(base.family):
        return
    times = np.append(np.geomspace(0.05, 20, 30), np.quantile(data, np.linspace(0, 1, 50)))
    theta = np.random.default_rng(0).uniform(0.1, 0.5, (1, base.size))
    _, slopes = base.pointwise(
        lambda d: _defining(d, times[None]), base.predict(theta, {}), (1, len(times))
    )
    scores = np.vstack(slopes)
    scores = scores[:, np.isfinite(scores).all(axis=0) & scores.any(axis=0)]
    about = f"the {base.family.given_by} of family {base.family.name!r}"
    for name, row in zip(base.free, scores, strict=True):
        if scores.shape[1] > base.size and not row.any():
            raise PluginError(
                f"{about} has no slope in {name!r}, so it can't be estimated; if it is a "
                f"threshold or a change point, fix it, as in {base.family.name}({name}=...)"
            )
    if scores.shape[1] > base.size:
        axes, sizes, _ = np.linalg.svd(scores / np.abs(scores).max(axis=0), full_matrices=False)
        if sizes[-1] < _REDUNDANT * sizes[0]:
            alike = [
                name for name, x in zip(base.free, axes[:, -1], strict=True) if abs(x) > _INVOLVED
            ]
            raise PluginError(f"{about} can't tell {listed(alike)} apart: one is redundant")


def require_integrable(model: Model, theta: Array, time: float) -> None:
    """Explain an infinite cumulative hazard that comes of a hazard too steep at the start."""
    family = model.family
    if not isinstance(family, Family) or family.given_by != "log_hazard" or is_built_in(family):
        return
    baseline, early = Model(family, model.fixed), np.array([_NEAR_ZERO]) * time
    distribution = baseline.at(theta[:, : baseline.size])
    if family.support == real:
        early = time - np.array([_FAR_BELOW]) * max(abs(time), 1)
    mass = distribution.log_hazard(early) + np.log(np.abs(early))
    if np.all((mass[:, 0] > mass[:, 1] - _DISAGREEMENT) & (mass[:, 1] > -np.inf)):
        start = "minus infinity" if family.support == real else "0"
        raise PluginError(
            f"the hazard of family {model.family.name!r} isn't integrable at {start}, so it "
            "defines no distribution; check the power of t, and that log_hazard returns a logarithm"
        )
