"""scipy's frozen distributions, which don't say whether their parameters were estimated.

A test that takes estimates for known values almost never rejects, so this finds out which they are.
"""

import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import chdtri

from gofreg.builtin.translators.columns import comes_from, spelled
from gofreg.core import Array, Translation, Translator
from gofreg.errors import DataError, listed

# Values count as estimates if they lie closer to the maximum of the likelihood than true values
# would but for this chance. Such a mistake is rare, and harmless: the test of the family is valid.
_CHANCE = 0.01
_TYPED = 2  # A value of no more significant digits was chosen, and not computed.
_SAME = 1e-9

#: The families that gofreg has in closed form, with our name for each of scipy's parameters.
_LIFETIMES = {
    "expon": ("exponential", {"scale": "rate"}),
    "gamma": ("gamma", {"a": "shape", "scale": "rate"}),
    "weibull_min": ("weibull", {"c": "shape", "scale": "scale"}),
    "fisk": ("loglogistic", {"c": "shape", "scale": "scale"}),
    "lognorm": ("lognormal", {"scale": "meanlog", "s": "sdlog"}),
}
_WHOLE_LINE = {
    "norm": ("normal", {"loc": "mean", "scale": "sd"}),
    "logistic": ("logistic", {"loc": "location", "scale": "scale"}),
    "gumbel_r": ("gumbel", {"loc": "location", "scale": "scale"}),
    "gumbel_l": ("gumbel_min", {"loc": "location", "scale": "scale"}),
}
_FROM_SCALE: dict[str, Any] = {"rate": lambda scale: 1 / scale, "meanlog": np.log}


class FrozenDistribution(Translator):
    """scipy.stats' frozen distributions, as given or as fitted."""

    name = "scipy_frozen"

    def translate(self, model: Any, data: pd.DataFrame | None) -> Translation | None:
        if not comes_from(model, "scipy"):
            return None
        if not hasattr(model, "dist"):
            raise DataError(
                "of scipy's objects, gofreg takes a frozen distribution such as stats.gamma(3); "
                'to estimate the parameters, name the family, as in gofreg.test("gamma()", values)'
            )
        source, values, given = f"scipy's {model.dist.name}", _values(data), _parameters(model)
        assert data is not None
        with np.errstate(all="ignore"), warnings.catch_warnings(action="ignore"):
            if hasattr(model.dist, "pmf"):
                free, spell = _by_mean(model, given, values), _count_family
                loglik = model.logpmf(values).sum()
            else:
                free = _by_likelihood(model, given, values) or _by_moments(model, given, values)
                spell, loglik = _family, model.logpdf(values).sum()
        family, fixed = spell(model, given, free), spell(model, given, [])
        doubt = (
            f"{source} has these data's own estimates (of {listed(free)}), so it is tested as "
            f"fitted: the model is {family}, and the p-value allows for its estimation. If the "
            f"values were known beforehand, give {fixed!r} in its place"
        )
        return Translation(
            f"{spelled(data.columns[0])} ~ {family}",
            data,
            f"{source} ({'as fitted' if free else 'as given, with nothing estimated'})",
            loglik=float(loglik) if free else None,
            warnings=[doubt] if free else [],
            approximate=True,
        )


def _values(data: pd.DataFrame | None) -> Array:
    if data is None or data.shape[1] != 1:
        raise DataError(
            "a frozen distribution needs one column of values, "
            "as in gofreg.test(stats.gamma(3), values)"
        )
    # The ordinary path names the rows that are missing or wrong.
    values = pd.to_numeric(data.iloc[:, 0], errors="coerce").to_numpy(float, na_value=np.nan)
    return values[np.isfinite(values)]


def _parameters(frozen: Any) -> dict[str, float]:
    shapes = (frozen.dist.shapes or "").replace(",", " ").split()
    usual = {"loc": 0.0} | ({} if hasattr(frozen.dist, "pmf") else {"scale": 1.0})
    names = [*shapes, *usual]
    given = usual | dict(zip(names, frozen.args, strict=False)) | frozen.kwds
    if any(np.ndim(value) for value in given.values()) or np.isnan(frozen.support()).any():
        raise DataError(f"each parameter of scipy's {frozen.dist.name} must be one valid number")
    return {name: float(given[name]) for name in names}


def _digits(value: float) -> int:
    """The significant digits that it takes to write a value."""
    return next(n for n in range(1, 18) if float(f"{value:.{n}g}") == value)


def _computed(given: Mapping[str, float]) -> list[str]:
    return [name for name, value in given.items() if _digits(value) > _TYPED]


def _by_likelihood(frozen: Any, given: Mapping[str, float], values: Array) -> list[str]:
    """The largest usual set of parameters for which scipy's own fit gives much the same values."""
    law, computed, own = frozen.dist, _computed(given), frozen.logpdf(values).sum()
    ends = [["loc", "scale"]] if np.isfinite(frozen.support()).all() else []
    usual = [[x for x in given if x not in held] for held in [[], ["loc"], *ends]]
    for free in sorted({tuple(x) for x in [*usual, computed] if x}, key=lambda x: (-len(x), x)):
        fixed = {f"f{name}": value for name, value in given.items() if name not in free}
        try:
            estimates = dict(zip(given, law.fit(values, **fixed), strict=True))
        except (ValueError, RuntimeError):
            continue
        ratio, room = 2 * (law.logpdf(values, **estimates).sum() - own), 0.0
        if list(free) == computed:
            if all(float(f"{estimates[x]:.{_digits(given[x])}g}") == given[x] for x in free):
                return computed  # They were rounded.
            room = (len(free) > 1) / len(values)  # A variance may have been divided by n - 1.
        same = np.allclose([*estimates.values()], [*given.values()], rtol=_SAME, atol=0)
        if same or abs(ratio) < chdtri(len(free), 1 - _CHANCE) + room:
            return list(free)
    return []


def _has_the_mean(frozen: Any, values: Array) -> bool:
    return bool(abs(frozen.mean() - values.mean()) <= _SAME * values.std())


def _by_moments(frozen: Any, given: Mapping[str, float], values: Array) -> list[str]:
    """The parameters that were set so as to give the data's own mean, if any were."""
    if not _has_the_mean(frozen, values):
        return []
    free = {*_computed(given), *(["loc"] if frozen.support()[0] == -np.inf else [])}
    variances = [values.var(ddof=ddof) for ddof in (0, 1)]
    if not free or np.isclose(frozen.var(), variances, rtol=_SAME, atol=0).any():
        free.add("scale")
    return [name for name in given if name in free]


def _family(frozen: Any, given: Mapping[str, float], free: list[str]) -> str:
    name = frozen.dist.name
    fixed = {key: value for key, value in given.items() if key not in free}
    if name not in _LIFETIMES | _WHOLE_LINE:
        return _call("scipy", fixed, f'"{name}"')
    family, names = (_LIFETIMES | _WHOLE_LINE)[name]
    ours = {
        new: _FROM_SCALE.get(new, float)(fixed[old]) for old, new in names.items() if old in fixed
    }
    if name in _WHOLE_LINE or fixed.get("loc") == 0:
        return _call(family, ours)
    origin = {"threshold": fixed["loc"]} if "loc" in fixed else {}
    return _call("threshold", origin, _call(family, ours))


def _by_mean(frozen: Any, given: Mapping[str, float], values: Array) -> list[str]:
    """scipy's distributions of counts have no fit, but their estimates all give the data's mean."""
    name, mean = frozen.dist.name, float(frozen.mean())
    if name not in ("poisson", "nbinom", "binom") or given["loc"]:
        raise DataError(
            f"gofreg can't take scipy's {name}{' with a loc' if given['loc'] else ''}; "
            "of the discrete distributions it takes poisson, nbinom and binom"
        )
    distance = len(values) * (mean - values.mean()) ** 2 / frozen.var()
    rounded = _digits(mean) > _TYPED and float(f"{values.mean():.{_digits(mean)}g}") == mean
    if not (rounded or distance < chdtri(1, 1 - _CHANCE)):
        return []
    sized = name == "nbinom" and given["n"] % 1  # A whole number was chosen.
    return ["mu"] if name == "poisson" else ["n", "p"] if sized else ["p"]


def _count_family(frozen: Any, given: Mapping[str, float], free: list[str]) -> str:
    if frozen.dist.name == "binom":
        return _call("binomial", {"trials": given["n"]} | ({} if free else {"p": given["p"]}))
    mean = {} if free else {"mean": frozen.mean()}
    if frozen.dist.name == "poisson":
        return _call("poisson", mean)
    return _call("negative_binomial", mean | ({} if "n" in free else {"size": given["n"]}))


def _call(name: str, fixed: Mapping[str, float], *leading: str) -> str:
    values = (f"{key}={repr(float(value)).removesuffix('.0')}" for key, value in fixed.items())
    return f"{name}({', '.join([*leading, *values])})"
