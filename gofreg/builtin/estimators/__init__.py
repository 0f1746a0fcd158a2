"""The built-in estimators."""

from gofreg.estimators.grouped import GLS, GroupedMLE, Hellinger, MinChiSquare
from gofreg.estimators.mle import MLE
from gofreg.estimators.moments import Moments
from gofreg.estimators.spacings import IteratedWLS, MaxSpacing, OrderWLS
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
