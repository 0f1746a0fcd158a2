"""Plain messages for the mistakes that authors of families most often make."""

import inspect

import numpy as np

from gofreg.errors import GofregError, PluginError, listed
from gofreg.model.distribution import Distribution
from gofreg.model.domains import positive
from gofreg.model.family import Family
from gofreg.model.model import Model
from gofreg.numerics import Array
from gofreg.numerics.derivatives import hessians

_USE_AUTOGRAD = (
    "write it with `import autograd.numpy as np` and gofreg.special, since autograd can't "
    "differentiate math, scipy.stats or most of plain numpy"
)
_passed: set[tuple[type, str]] = set()


def vet(family: Family) -> None:
    """Try a family's log-hazard once on small arrays, and explain what goes wrong."""
    if (key := (type(family), repr(family))) in _passed:
        return
    about = f"the log_hazard of family {family.name!r}"
    signature = inspect.signature(family.log_hazard)
    try:
        signature.bind(1.0, **dict.fromkeys(family.parameters, 1.0))
    except TypeError:
        raise PluginError(
            f"{about} takes {inspect.signature(type(family).log_hazard)}, but the names must "
            f"match its parameters: def log_hazard(self, t, {', '.join(family.parameters)})"
        ) from None
    model, times = Model(family), np.linspace([0.4, 0.5], [1.9, 2.3], 3, axis=1)
    theta = np.random.default_rng(0).uniform(0.1, 0.5, (2, model.size))
    try:
        with np.errstate(all="ignore"):
            value = model.at(theta).log_hazard(times)
            np.broadcast_to(np.asarray(value, dtype=float), times.shape)
            _, slopes, _ = hessians(
                lambda *p: model.bind(p).log_hazard(times), model.predict(theta, {})
            )
            np.array(slopes, dtype=float)
    except GofregError:
        raise
    except Exception as error:
        raise PluginError(f"{about} {_explain(error)}") from error
    if value is None:
        raise PluginError(f"{about} returns nothing; add a return statement")
    _require_slopes(model, theta, times, slopes, about)
    if not model.integrates:
        _require_agreement(model.at(theta), times)
    _passed.add(key)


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
            return model.at(point).log_hazard(t)

    alone = log_hazard(theta[:1], times[:1, :1])
    if not np.allclose(np.ravel(log_hazard(theta))[0], alone, equal_nan=True):
        raise PluginError(
            f"{about} must work element by element; don't sum, sort, index or reshape its arguments"
        )
    for step, name, slope in zip(1e-5 * np.eye(model.size), model.free, slopes, strict=True):
        with np.errstate(all="ignore"):
            rise = np.sum(log_hazard(theta + step) - log_hazard(theta - step), -1, keepdims=True)
        if np.isfinite(rise).all() and not np.allclose(slope, rise / 2e-5, rtol=1e-3, atol=1e-4):
            raise PluginError(
                f"{about} has a derivative in {name!r} that disagrees with finite differences; "
                f"{_USE_AUTOGRAD}"
            )


def _require_agreement(law: Distribution, times: Array) -> None:
    with np.errstate(all="ignore"):
        slope = (law.cumulative_hazard(times + 1e-6) - law.cumulative_hazard(times - 1e-6)) / 2e-6
        error = np.abs(np.log(slope) - law.log_hazard(times))
    # One time may sit on a jump, and a tiny slope is lost in rounding.
    if np.sum((error > 1e-3) & (slope > 1e-4)) > 1:
        raise PluginError(
            f"the cumulative_hazard of family {law.family.name!r} disagrees with its log_hazard; "
            "correct it, or delete it and let gofreg derive it"
        )


def require_identifiable(model: Model, data: Array) -> None:
    """Explain a search that ran off because no data could settle a parameter."""
    base = Model(model.family, model.fixed)
    if not isinstance(base.family, Family) or not base.size:
        return
    times = np.append(np.geomspace(0.05, 20, 30), np.quantile(data, np.linspace(0, 1, 50)))
    theta = np.random.default_rng(0).uniform(0.1, 0.5, (1, base.size))
    _, slopes = base.pointwise(
        lambda d: d.log_hazard(times[None]), base.predict(theta, {}), (1, len(times))
    )
    scores = np.vstack(slopes)
    scores = scores[:, np.isfinite(scores).all(axis=0) & scores.any(axis=0)]
    about = f"the log_hazard of family {base.family.name!r}"
    for name, row in zip(base.free, scores, strict=True):
        if scores.shape[1] > base.size and not row.any():
            raise PluginError(
                f"{about} has no slope in {name!r}, so it can't be estimated; if it is a "
                f"threshold or a change point, fix it, as in {base.family.name}({name}=...)"
            )
    if scores.shape[1] > base.size:
        axes, sizes, _ = np.linalg.svd(scores / np.abs(scores).max(axis=0), full_matrices=False)
        if sizes[-1] < 1e-12 * sizes[0]:
            alike = [name for name, x in zip(base.free, axes[:, -1], strict=True) if abs(x) > 1e-6]
            raise PluginError(f"{about} can't tell {listed(alike)} apart: one is redundant")


def require_integrable(model: Model, theta: Array, time: float) -> None:
    """Explain an infinite cumulative hazard that comes of a hazard too steep at the start."""
    if not isinstance(model.family, Family):
        return
    baseline, early = Model(model.family, model.fixed), np.array([[1e-40, 1e-30]]) * time
    distribution = baseline.at(theta[:, : baseline.size])
    if model.family.support != positive:
        early = time - np.array([[1e12, 1e9]]) * max(abs(time), 1)
    mass = distribution.log_hazard(early) + np.log(np.abs(early))
    if np.all(mass[:, 0] > mass[:, 1] - 1e-3):
        start = "0" if model.family.support == positive else "minus infinity"
        raise PluginError(
            f"the hazard of family {model.family.name!r} isn't integrable at {start}, so it "
            "defines no distribution; check the power of t, and that log_hazard returns a logarithm"
        )
