"""Fitting the extended model: the ways in which a fit may be wrong, and how far the data allow."""

from dataclasses import dataclass, replace
from itertools import combinations

import numpy as np

from gofreg.engine.extension.extension import Extension
from gofreg.engine.extension.functions import Functions
from gofreg.engine.fitting.estimate import Estimate
from gofreg.engine.model.extended import LATER, ExtendedModel, curve_name
from gofreg.engine.model.model import ORIGIN, Design, Model
from gofreg.numerics import Array
from gofreg.numerics.batched import firsts, like_rows

# The degree of the polynomials in log r, and that which is enough for few events.
_DEGREE, _LOW_DEGREE, _FEW_EVENTS = 4, 2, 30
# Each kind of fault has a normal prior, under which it adds about this much to the log-hazard. A
# dozen events outweigh it, and it keeps finite what no event bears on.
_PRIOR_SPREAD = 1.0
# No data bear on the hazard after the follow-up. It may be anything from half to twice the model's.
_LATER_SPREAD = np.log(2) / 1.96
_MOST_COLUMNS = 80  # Past so many, the later kinds of fault are left out.
_TAMED = (0.01, 0.99)  # quantiles, past which a covariate's curve and its products level off


@dataclass(frozen=True)
class Faults:
    """The columns that multiply each polynomial, as a function of a model's design.

    They let the hazard's shape be wrong, and each covariate's effect be wrong in its size, its
    constancy, its straightness and its independence of the others. A covariate with two values
    marks an arm, which gets a shape of its own.
    """

    model: Model
    degree: int
    distinct: Array
    centres: Array
    spreads: Array
    limits: Array
    arms: Array
    #: Whether the rows were followed for a time that ends.
    ends: bool

    @classmethod
    def of(cls, estimate: Estimate) -> "Faults":
        model, sample = estimate.model, estimate.sample
        x = _covariates(model, sample.design, sample.rows)
        centres, spreads = x.mean(axis=0), x.std(axis=0)
        x = (x - centres) / np.where(spreads > 0, spreads, 1)
        # A column that acts on two predictors is one covariate.
        marks = np.round(np.cos(np.arange(len(x))) @ x, 6)
        distinct = np.sort(firsts(like_rows([marks], len(marks))))
        distinct = distinct[spreads[distinct] > 0]
        x = x[:, distinct]
        arms = np.all((x == x.min(axis=0)) | (x == x.max(axis=0)), axis=0)
        limits = np.where(arms, [x.min(axis=0), x.max(axis=0)], np.quantile(x, _TAMED, axis=0))
        degree = _LOW_DEGREE if sample.events[0] < _FEW_EVENTS else _DEGREE
        return cls(
            model,
            degree,
            distinct,
            centres[distinct],
            spreads[distinct],
            limits,
            arms,
            sample.last < np.inf,
        )

    def columns(self, design: Design, rows: int) -> dict[str, Array]:
        """Each predictor's columns, scaled for coefficients with a standard normal prior."""
        x = (_covariates(self.model, design, rows)[:, self.distinct] - self.centres) / self.spreads
        tamed, degrees = np.clip(x, *self.limits), range(self.degree + 1)
        arms, numbers = x[:, self.arms], tamed[:, ~self.arms]
        kinds = [(degree, np.ones((rows, 1))) for degree in degrees]
        kinds += [(0, x), (1, tamed), (2, arms)]
        kinds.append(
            (0, np.hstack([(numbers**2 - 1) / 2**0.5, (numbers**3 - 3 * numbers) / 6**0.5]))
        )
        if 1 < x.shape[1] < np.sqrt(2 * _MOST_COLUMNS):
            kinds.append((0, np.column_stack([a * b for a, b in combinations(tamed.T, 2)])))
        kinds += [(degree, arms) for degree in degrees[3:]] + [(2, numbers)]
        found, room = {curve_name(degree): list[Array]() for degree in degrees}, _MOST_COLUMNS
        for place, (degree, kind) in enumerate(kinds):
            if (count := kind.shape[1]) > 0 and (count <= room or place <= len(degrees)):
                found[curve_name(degree)].append(kind * _PRIOR_SPREAD / np.sqrt(count))
                room -= count
        later = {LATER: np.full((rows, 1), _LATER_SPREAD)} if self.ends else {}
        return {name: np.hstack(parts) for name, parts in found.items()} | later


def _covariates(model: Model, design: Design, rows: int) -> Array:
    own = [x for name, x in model.covariates(design).items() if name != ORIGIN]
    return np.hstack([np.zeros((rows, 0)), *own])


@dataclass(frozen=True)
class ExtendedFit:
    """The fit's own coordinates are held, since the added functions can follow any move in them.

    `influence` has columns whose products are the covariance. With clusters it has a row for each.
    """

    estimate: Estimate
    faults: Faults
    influence: Array
    prior: Array

    @classmethod
    def of(cls, estimate: Estimate) -> "ExtendedFit | None":
        """Return None if the extended likelihood has no maximum that can be found."""
        sample, faults = estimate.sample, Faults.of(estimate)
        extension = Extension(estimate, refits=False)
        columns = faults.columns(sample.design, sample.rows)
        curves = {curve_name(j): x for j, x in enumerate(extension.polynomials(faults.degree))}
        unseen = 0 * extension.constant
        functions = [Functions(curves.get(name, unseen), x) for name, x in columns.items()]
        if (found := extension.penalized(functions)) is None:
            return None
        coefficients, influence, prior = found
        first = min(0.0, sample.values.min()) if sample.entry is None else sample.entry.min()
        model = ExtendedModel.of(
            estimate.model,
            {name: x.shape[1] for name, x in columns.items()},
            starts=extension.steps.open_edges[0, 0, :-1],
            curves={name: curve[0, 0] for name, curve in curves.items()},
            middle=(first + sample.last) / 2,
            last=sample.last,
        )
        added, own = [(0, 0), (0, len(coefficients))], [(0, 0), (estimate.model.size, 0)]
        optimum = replace(
            estimate.optimum,
            point=np.append(estimate.theta, coefficients)[None],
            curvature=np.eye(model.size)[None],
            runaway=np.pad(estimate.optimum.runaway, added),
        )
        wider = Estimate(model, sample, optimum)
        return cls(wider, faults, np.pad(influence, own), np.pad(prior, own))
