"""The kinds of plugin, and what a class needs to be one."""

from typing import Any

from gofreg.core import (
    CellRule,
    Check,
    Estimator,
    Family,
    MultivariateFamily,
    Statistic,
    Translator,
)
from gofreg.engine.model.family_validation import require_declared
from gofreg.errors import PluginError

#: Each kind of plugin, with its hook and its base classes.
KINDS: dict[str, tuple[str, tuple[type, ...]]] = {
    "family": ("gofreg_families", (Family, MultivariateFamily)),
    "estimator": ("gofreg_estimators", (Estimator,)),
    "cell rule": ("gofreg_cell_rules", (CellRule,)),
    "statistic": ("gofreg_statistics", (Statistic,)),
    "check": ("gofreg_checks", (Check,)),
    "translator": ("gofreg_translators", (Translator,)),
}
_REQUIRED = {
    MultivariateFamily: [
        "log_density",
        "marginal_quantile",
        "conditional_cdf",
        "conditional_quantile",
    ],
    Estimator: ["estimate"],
    CellRule: ["place"],
    Statistic: ["compute"],
    Check: ["departures"],
    Translator: ["translate"],
}


def kind_of(cls: Any) -> str:
    """Return a class's kind of plugin, once it is seen to have the parts that the kind needs."""
    kinds = [
        kind
        for kind, (_, bases) in KINDS.items()
        if isinstance(cls, type) and issubclass(cls, bases)
    ]
    if not kinds:
        raise PluginError(
            f"{cls!r} is not a subclass of gofreg.Family, Estimator, CellRule, Statistic or Check, "
            "nor of gofreg.core.Translator"
        )
    name = getattr(cls, "name", None)
    if not isinstance(name, str) or not name.isidentifier():
        raise PluginError(
            f'{cls.__name__} needs a name that a formula can call, such as name = "mine"'
        )
    for base, methods in _REQUIRED.items():
        for method in methods if issubclass(cls, base) else ():
            if getattr(cls, method) is getattr(base, method):
                raise PluginError(f"{kinds[0]} {name!r} must define the method {method}")
    if issubclass(cls, Family):
        require_declared(cls)
    return kinds[0]
