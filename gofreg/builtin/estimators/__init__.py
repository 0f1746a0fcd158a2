"""The built-in estimators."""

from gofreg.builtin.estimators.grouped import GLS, GroupedMLE, Hellinger, MinChiSquare
from gofreg.builtin.estimators.mle import MLE
from gofreg.builtin.estimators.moments import Moments
from gofreg.builtin.estimators.spacings import IteratedWLS, MaxSpacing, OrderWLS
from gofreg.hooks import hookimpl


@hookimpl
def gofreg_estimators() -> list[type]:
    return [
        MLE,
        MinChiSquare,
        GLS,
        GroupedMLE,
        Hellinger,
        Moments,
        OrderWLS,
        IteratedWLS,
        MaxSpacing,
    ]
