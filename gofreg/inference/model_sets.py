"""The sets of models that a comparison tries."""

import re
from collections.abc import Iterable

import numpy as np

from gofreg.core import Sample, moments
from gofreg.registry import registry

SET_NAMES = ("standard", "flexible", "reliability", "all", "counts")

# Up to this share of negative values are taken for mistakes in data that should be positive.
_STRAYS = 0.1

_LIFETIMES = ["exponential()", "weibull()", "lognormal()", "loglogistic()", "gamma()"]
_KERNELS = ("normal", "t5", "logistic")
_RICHER = ["gompertz()", "gengamma()", *(f'gbs(kernel="{kernel}")' for kernel in _KERNELS)]
_WHOLE_LINE = ["normal()", "logistic()", "gumbel()", "gumbel_min()"]
_ANY_VALUES = [*_WHOLE_LINE, "gev()", "student_t()"]
_HEAVY_TAILS = ["lomax()", "burr()", "pareto()"]
_SPLINES = [
    *(f"spline(k={k})" for k in (1, 2, 3)),
    'spline(k=2, scale="odds")',
    'spline(k=2, scale="normal")',
]
_FLEXIBLE = [*_SPLINES, "genf()"]
_CURES = [f"cure({inner}())" for inner in ("weibull", "lognormal", "loglogistic")]
_MIXED = ["mixture(weibull(), weibull())", "mixture(lognormal(), lognormal())"]
_FLEXIBLE_ON_THE_LINE = [
    *("gev()", "skew_normal()", "laplace()"),
    *("mixture(normal(), normal())", "threshold(lognormal())"),
]
_UNLIKE = [("lognormal", "normal"), ("weibull", "lognormal"), ("weibull", "normal")]
_RELIABILITY = [
    *_LIFETIMES,
    "inverse_gaussian()",
    'gbs(kernel="normal")',
    "threshold(weibull())",
    "threshold(lognormal())",
    "competing(weibull(), weibull())",
    "mixture(weibull(), weibull())",
]
_COUNTS = [
    "poisson()",
    "negative_binomial()",
    "geometric()",
    "zero_inflated(poisson())",
    "zero_inflated(negative_binomial())",
]
# Whole numbers look like counts if the least and the median are below these, or if their variance
# is within this factor of their mean. Lengths and times in whole units mostly show neither.
_SMALL_COUNT, _SMALL_MEDIAN, _POISSON_LIKE = 10, 25, 1.5


def is_set(name: str) -> bool:
    """A plugin's family wins over the name of a set that is newer than plugins."""
    return name in SET_NAMES and not (name == "counts" and registry().matches("family", name))


def default_models(sample: Sample, covariates: bool = False) -> list[str]:
    """The models to try when none are named."""
    return built_in(_usual(sample, covariates))


def named_models(name: str, sample: Sample, covariates: bool = False) -> list[str] | None:
    """The models of a set that suit these data, or None if no set has this name."""
    if not is_set(name):
        return None
    if name == "counts":
        return built_in(_of_counts(sample))
    usual = _usual(sample, covariates)
    if sample.dimension > 1:
        return built_in(usual)
    if sample.scheme.are_lifetimes(sample):
        # A plateau can show only in those who are still waiting for their event.
        cures = _CURES if sample.events[0] < sample.size[0] else []
        on_the_line = [] if sample.scheme.has_follow_up else _FLEXIBLE_ON_THE_LINE
        sets = {
            "standard": [model for model in usual if not model.startswith("gbs")],
            "flexible": [*_FLEXIBLE, *cures, *_MIXED, *on_the_line],
            "reliability": [*_RELIABILITY, *cures[:1]],
        }
    else:
        shifted = [f"threshold({inner}())" for inner in ("weibull", "lognormal", "gamma")]
        sets = {
            "standard": usual,
            "flexible": _FLEXIBLE_ON_THE_LINE,
            "reliability": [*usual, *shifted],
        }
    everything = list(dict.fromkeys(model for each in (usual, *sets.values()) for model in each))
    return built_in(sets.get(name, everything))


def next_set(tried: Iterable[str], sample: Sample) -> str | None:
    """Name the set to try when all these models are rejected, or None if none has more to offer.

    Advice only leads onward, since those who came to a later set may have tried the earlier ones.
    """
    done, following = {_plain(model) for model in tried}, None
    if sample.kind == "counts":
        bounded = any(re.search(r"\bbinomial", model) for model in done)
        return None if bounded or done >= set(map(_plain, _COUNTS)) else "counts"
    for name in ("all", "flexible", "standard"):
        models = [_plain(model) for model in named_models(name, sample) or ()]
        if sum(model not in done for model in models) <= (name != "all") * len(models) / 2:
            break
        following = name
    return following


def left_out(tried: Iterable[str], sample: Sample) -> str | None:
    """Say so if a set lacks the families for positive values because of zeros or a few strays."""
    done = {_plain(model) for model in tried}
    chosen = any(done >= set(map(_plain, each)) for each in (_WHOLE_LINE, _FLEXIBLE_ON_THE_LINE))
    if not chosen or sample.dimension > 1 or done & set(map(_plain, _LIFETIMES)):
        return None
    zeros, below = (sample.frequencies[x].sum() for x in (sample.values == 0, sample.values < 0))
    if not zeros + below or below > _STRAYS * sample.size[0]:
        return None
    what = " or ".join((["0"] if zeros else []) + (["negative"] if below else []))
    mend = "If they are rounded or below a limit, say so with rounded() or censored(), and name"
    if sample.ends[1].min() > 0:  # Each stands for an interval that holds positive values.
        mend = "To try them, name"
    return (
        f"Families for positive values, such as weibull(), were left out, because "
        f"{zeros + below:,.0f} of the {sample.size[0]:,.0f} values "
        f"{'is' if zeros + below == 1 else 'are'} {what}. {mend} those families in models=."
    )


def like_counts(sample: Sample) -> str | None:
    """Say so if continuous families were compared on what look like counts."""
    k, weights = sample.values, sample.weights
    if sample.kind != "complete" or sample.lower is not None or k.min() < 0 or np.any(k % 1):
        return None
    mean, sd = (x.item() for x in moments(k, weights))
    small = k.min() < _SMALL_COUNT and np.median(k) < _SMALL_MEDIAN
    if not small and not mean / _POISSON_LIKE < sd**2 < mean * _POISSON_LIKE:
        return None
    return (
        "The values are all whole numbers, and look like counts. If they are, these continuous "
        'families don\'t suit them; use models="counts".'
    )


def is_binary(sample: Sample) -> bool:
    plain = sample.kind == "counts" or (sample.kind == "complete" and sample.lower is None)
    return plain and bool(np.isin(sample.values, (0, 1)).all())


def last_resorts(sample: Sample, covariates: bool) -> list[list[str]]:
    """The families that a search turns to, in stages. Measurements come to a spline last of all."""
    if not sample.measured:
        return [named_models("flexible", sample) or []]
    named, parts = ["skew_normal()", "laplace()", "threshold(lognormal())"], ["normal"]
    pairs, splines = [("normal", "normal"), ("normal", "gumbel"), ("normal", "logistic")], []
    if sample.scheme.are_lifetimes(sample):
        named, parts = [*named, "inverse_gaussian()", "threshold(weibull())"], [*parts, "lognormal"]
        pairs += [("lognormal", "lognormal"), ("weibull", "weibull"), *_UNLIKE]
        splines = [f'{x[:-1]}, effect="aft")' if covariates else x for x in _SPLINES]
    two = [f"mixture({first}(), {second}())" for first, second in pairs]
    three = [f"mixture({part}(), {part}(), {part}())" for part in parts]
    return [built_in(stage) for stage in (named, two, three, splines) if stage]


def _of_counts(sample: Sample) -> list[str]:
    if is_binary(sample):
        return ["binomial()"]
    wrapper = "hurdle" if sample.values.min() == 0 else "zero_truncated"
    return [*_COUNTS, *(f"{wrapper}({call})" for call in _COUNTS[:2])]


def _usual(sample: Sample, covariates: bool) -> list[str]:
    if sample.kind == "counts" or is_binary(sample):
        return _of_counts(sample)
    if sample.dimension > 1:
        return ["mvnormal()"]
    if not sample.scheme.are_lifetimes(sample):
        return _WHOLE_LINE if sample.scheme.has_follow_up else [*_ANY_VALUES, "laplace()"]
    if not sample.scheme.has_follow_up:
        # Plain covariates act on a Pareto's tail alone, and so can't be compared with the others'.
        tails = _HEAVY_TAILS[:-1] if covariates else _HEAVY_TAILS
        own = ["beta()"] if sample.values.max() < 1 else []
        return [*_ANY_VALUES, *_LIFETIMES, "gengamma()", *tails, *own]
    return [*_LIFETIMES, *_RICHER, *(['gompertz(effect="ph")'] if covariates else [])]


def built_in(models: list[str]) -> list[str]:
    """Qualify each name that a plugin has taken too."""

    def spelled(name: re.Match[str]) -> str:
        taken = any(entry.package != "gofreg" for entry in registry().matches("family", name[0]))
        return f"gofreg.{name[0]}" if taken else name[0]

    return [re.sub(r"\w+(?=\()", spelled, model) for model in models]


def _plain(model: str) -> str:
    """A model's family, however it was spaced, quoted or qualified."""
    return re.sub(r"gofreg\.|\s|\(\)|[\"']", "", model.partition("+")[0])
