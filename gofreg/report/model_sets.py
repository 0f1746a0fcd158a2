"""The sets of models that a comparison tries."""

import numpy as np

from gofreg.core import Sample
from gofreg.registry import registry

_LIFETIMES = ["exponential()", "weibull()", "lognormal()", "loglogistic()", "gamma()"]
_KERNELS = ("normal", "t5", "logistic")
_RICHER = ["gompertz()", "gengamma()", *(f'gbs(kernel="{kernel}")' for kernel in _KERNELS)]
_WHOLE_LINE = ["normal()", "logistic()", "gumbel()", "gumbel_min()"]


def default_models(sample: Sample) -> list[str]:
    if sample.dimension > 1:
        models = ["mvnormal()"]
    elif sample.scheme.multinomial:
        models = _WHOLE_LINE + ([*_LIFETIMES, "gengamma()"] if sample.values.min() > 0 else [])
    else:  # A stray negative lifetime should be reported, not modelled.
        models = _WHOLE_LINE if np.mean(sample.values < 0) > 0.1 else _LIFETIMES + _RICHER
    contested = {m for m in models if len(registry().matches("family", m.partition("(")[0])) > 1}
    return [f"gofreg.{model}" if model in contested else model for model in models]
