"""The estimates of several causes as one. Their likelihoods share no parameter, and multiply."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.linalg import block_diag

from gofreg.engine.fitting.estimate import Estimate
from gofreg.engine.fitting.likelihood import Likelihood
from gofreg.engine.model.competing import CompetingModel, joined
from gofreg.engine.model.sample import OUTCOMES
from gofreg.numerics import Array
from gofreg.numerics.batched import firsts, like_rows
from gofreg.numerics.newton import Optimum


@dataclass(frozen=True)
class CompetingEstimate(Estimate):
    """In its sample an event is one of any cause. `parts` has each cause's own estimate."""

    parts: Sequence[Estimate] = ()

    @classmethod
    def of(cls, parts: Sequence[Estimate]) -> "CompetingEstimate":
        sample, others = parts[0].sample, [part.sample for part in parts[1:]]
        for other in others:  # Each row is as its own cause has it.
            own = {
                name: np.where(other.event > 0, getattr(other, name), mine)
                for name in OUTCOMES
                if (mine := getattr(sample, name)) is not None
            }
            sample = replace(sample, **own)
        sample = replace(sample, design=joined(part.sample.design for part in parts))
        optima = [part.optimum for part in parts]
        optimum = Optimum(
            np.hstack([optimum.point for optimum in optima]),
            np.sum([optimum.value for optimum in optima], axis=0),
            block_diag(*(optimum.curvature[0] for optimum in optima))[None],
            np.all([optimum.found for optimum in optima], axis=0),
            np.hstack([optimum.runaway for optimum in optima]),
        )
        return cls(CompetingModel.of([part.model for part in parts]), sample, optimum, parts=parts)

    @property
    def places(self) -> list[slice]:
        assert isinstance(self.model, CompetingModel)
        return self.model.places

    @cached_property
    def edge(self) -> int | None:
        pairs = zip(self.parts, self.places, strict=True)
        return next((at.start + part.edge for part, at in pairs if part.edge is not None), None)


@dataclass(frozen=True)
class CompetingLikelihood(Likelihood):
    """The sum of the causes' log-likelihoods, which is not that of the time to failure alone."""

    parts: Sequence[Likelihood] = ()

    def values(self, theta: Array, owner: Array) -> Array:
        total = np.zeros(len(theta))
        for part, at in self._placed:  # Many points differ only in another cause's coordinates.
            codes = like_rows([owner, *theta[:, at].T], len(theta))
            distinct = firsts(codes)
            total += part.values(theta[distinct, at], owner[distinct])[codes]
        return total

    def derivatives(self, theta: Array, owner: Array) -> tuple[Array, Array, Array]:
        total, gradient = np.zeros(len(theta)), np.zeros(theta.shape)
        hessian = np.zeros((*theta.shape, theta.shape[1]))
        for part, at in self._placed:
            value, gradient[:, at], hessian[:, at, at] = part.derivatives(theta[:, at], owner)
            total += value
        return total, gradient, hessian

    @property
    def _placed(self) -> list[tuple[Likelihood, slice]]:
        assert isinstance(self.model, CompetingModel)
        pairs = zip(self.parts, self.model.places, strict=True)
        return [(part, place) for part, place in pairs if part.model.size]
