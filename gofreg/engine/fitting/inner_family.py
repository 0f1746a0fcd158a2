"""A family that serves as an option of another, such as the Weibull in cure(weibull())."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from gofreg.engine.fitting.maximum_likelihood import rough_fit
from gofreg.engine.model.distribution import Distribution
from gofreg.engine.model.domains import Domain
from gofreg.engine.model.family import Family
from gofreg.engine.model.family_validation import settled
from gofreg.engine.model.model import Model
from gofreg.engine.model.sample import Sample
from gofreg.numerics import Array, Traced


@dataclass(frozen=True, repr=False)
class Part:
    """A family with the values that the user fixed in it. Its free parameters end in `suffix`.

    A constructor gets one for each argument that is a family's call. Methods that take `params`
    pick the part's own from those of the whole.
    """

    family: Family
    fixed: Mapping[str, float] = field(default_factory=dict)
    suffix: str = ""

    def __repr__(self) -> str:
        return self.family.spelled(self.fixed)

    @property
    def parameters(self) -> dict[str, Domain]:
        """The free parameters, under the names that the whole gives them."""
        return {name + self.suffix: self.family.parameters[name] for name in self._free}

    @property
    def with_logarithm(self) -> list[str]:
        return [name + self.suffix for name in self._free if name in self.family.with_logarithm]

    def suffixed(self, suffix: str) -> "Part":
        return replace(self, suffix=suffix)

    def for_data(self, t: Array, event: Array, weights: Array) -> "Part":
        return replace(self, family=settled(self.family, t, event, weights))

    def at(self, params: Mapping[str, Traced]) -> Distribution:
        """Return the part's distribution, which takes any time."""
        names = [*self._free, *(f"log_{name}" for name in self.family.with_logarithm)]
        own = {name: params[name + self.suffix] for name in names if name + self.suffix in params}
        fixed = {name: np.float64(value) for name, value in self.fixed.items()}
        return Distribution(self.family, fixed | own, trial=True)

    def guess(self, t: Array, event: Array, weights: Array) -> dict[str, Array]:
        """Fit the part roughly to each of several versions of each sample.

        The arrays broadcast to (samples, versions, rows), and each value is (samples, versions).
        """
        t, event, weights = np.broadcast_arrays(t, event, weights)
        shape, inside = t.shape[:2], self.family.support.contains(t)
        t = np.where(inside, t, np.max(t, axis=-1, keepdims=True, where=inside, initial=-np.inf))
        t, event, weights = (x.reshape(-1, t.shape[-1]) * 1.0 for x in (t, event, weights * inside))
        # A version without events says nothing of the part, so any start will do.
        empty = np.sum(event * weights, axis=-1, keepdims=True) == 0
        event, weights = np.where(empty, 1.0, event), np.where(empty, 1.0, weights)
        model = Model(self.family, self.fixed)
        params = model.at(rough_fit(model, Sample("censored", t, event, weights))).params
        names = [f"log_{name}" if f"log_{name}" in params else name for name in self._free]
        return {name + self.suffix: params[name].reshape(shape) for name in names}

    def irregular_at(
        self, errors: Mapping[str, Array], params: Mapping[str, Array]
    ) -> Array | bool:
        own = {name: errors.get(name + self.suffix, np.zeros(())) for name in self._free}
        own |= dict.fromkeys(self.fixed, np.zeros(()))
        return self.family.irregular_at(own, **self.at(params).params)

    @property
    def _free(self) -> list[str]:
        return [name for name in self.family.parameters if name not in self.fixed]
