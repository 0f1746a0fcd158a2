"""The symmetric kernels of the generalized Birnbaum-Saunders family, in standard form."""

import re
from collections.abc import Callable
from dataclasses import dataclass

import autograd.numpy as anp
import numpy as np
from autograd.extend import defvjp, primitive
from scipy import special

from gofreg.builtin.families.standard import Logistic, Normal, Standard
from gofreg.builtin.tolerances import TINY
from gofreg.core import Array, Traced, parse_call
from gofreg.errors import FormulaError, suggest
from gofreg.special import log1mexp, log_betainc, log_gammaincc, softplus, untraced

_AT_KINK = 3e-8  # Within this of 0, a value is on the kink, and its slope there counts as 0.
_LEAST_SQUARE = 1e-100  # It keeps the logarithm and the powers of z**2 finite on the kink.
_FAR_TAIL = 1e6  # Past this cumulative hazard, the asymptote has more digits than the difference.
# A quantile this close to 1 is found from the other end, to keep the digits of the rest.
_NEAR_ONE = 1e-3
# Past this, a kernel's constant is a difference that has lost half its digits.
_LARGEST_OPTION = 1e8
# The t distributions whose tail has a closed form, and the size below which that loses two digits.
_ODD, _CANCELS = (3, 5, 7, 9), 1e-2


class Symmetric(Standard):
    """A kernel given by its density and by the probability beyond plus or minus z."""

    def log_density(self, z: Traced) -> Traced:
        raise NotImplementedError

    def log_outside(self, z: Array) -> Array:
        """log P(|Z| > z), for z that is not negative."""
        raise NotImplementedError

    def distance(self, outside: Array) -> Array:
        """The z with P(|Z| > z) = outside."""
        raise NotImplementedError

    def hazards(self, z: Traced) -> tuple[Traced, Traced]:
        cumulative = _cumulative_hazard(z, self)
        return self.log_density(z) + cumulative, cumulative

    def inverse(self, r: Array) -> Array:
        right = r > np.log(2)
        tail = np.where(right, np.exp(-r), -np.expm1(-r))
        return np.where(right, 1, -1) * self.distance(2 * tail)


@primitive
def _cumulative_hazard(z: Traced, kernel: Symmetric) -> Traced:
    tail = kernel.log_outside(np.abs(z)) - np.log(2)
    return -np.where(z > 0, tail, log1mexp(tail))


defvjp(
    _cumulative_hazard,
    lambda value, z, kernel: lambda g: g * anp.exp(kernel.log_density(z) + value),
)


@dataclass(frozen=True)
class PearsonVII(Symmetric):
    """A density proportional to (1 + z**2 / r)**-q: Student's t, rescaled."""

    q: float
    r: float

    def __post_init__(self) -> None:
        _require(self.q > 0.5 and self.r > 0, "pearson7 needs q > 1/2 and r > 0", self.q, self.r)

    def log_density(self, z: Traced) -> Traced:
        constant = special.betaln(self.q - 0.5, 0.5) + np.log(self.r) / 2
        return -self.q * anp.log1p(z * z / self.r) - constant

    def log_outside(self, z: Array) -> Array:
        df = 2 * self.q - 1
        with np.errstate(divide="ignore"):
            value = np.array(np.log(_student_outside(df, np.asarray(z / np.sqrt(self.r)))))
        if (tiny := value < -600).any():
            value[tiny] = log_betainc(df / 2, 0.5, self.r / (self.r + np.asarray(z)[tiny] ** 2))
        return value

    def distance(self, outside: Array) -> Array:
        return _odds_root(self.q - 0.5, outside) * np.sqrt(self.r)


def _student_outside(df: float, z: Array) -> Array:
    """P(|T| > z sqrt(df)). A small odd df has a closed form, which is several times quicker."""
    value = np.zeros(z.shape)
    if df in _ODD:
        angle, share = np.arctan2(1, z), 1 / (1 + z * z)
        terms = np.cumprod([2 * k / (2 * k + 1) if k else 1 for k in range(int(df) // 2)])
        value += 2 / np.pi * (angle - np.sin(2 * angle) / 2 * np.polyval(terms[::-1], share))
    far = ~(value > _CANCELS)
    value[far] = 2 * special.stdtr(df, -z[far] * np.sqrt(df))
    return value


@dataclass(frozen=True)
class LogisticIII(Symmetric):
    """A density proportional to the logistic's to the power q."""

    q: float

    def __post_init__(self) -> None:
        _require(self.q > 0, "logistic3 needs q > 0", self.q)

    def log_density(self, z: Traced) -> Traced:
        return self.q * (z - 2 * softplus(z)) - special.betaln(self.q, self.q)

    def log_outside(self, z: Array) -> Array:
        far = -self.q * z - np.log(self.q) - special.betaln(self.q, self.q)
        near = log_betainc(self.q, self.q, special.expit(-np.minimum(z, 500)))
        return np.log(2) + np.where(z > 500, far, near)

    def distance(self, outside: Array) -> Array:
        far = -(np.log(outside * self.q / 2) + special.betaln(self.q, self.q)) / self.q
        return np.where(far > 500, far, 2 * np.arcsinh(_odds_root(self.q, outside)))


@dataclass(frozen=True)
class Kotz(Symmetric):
    """A density proportional to |z|**(2 q - 2) exp(-r |z|**(2 s)); `width` rounds off |z|."""

    q: float
    r: float
    s: float
    width: float = 0.0

    def __post_init__(self) -> None:
        sound = self.q > 0.5 and self.r > 0 and self.s > 0
        _require(sound, "kotz needs q > 1/2, r > 0 and s > 0", self.q, self.r, self.s)
        if self.q < 1:
            raise FormulaError(
                "a kotz kernel with q < 1 has an infinite density at t = beta, so its likelihood "
                "is unbounded and has no maximum; use q >= 1"
            )

    @property
    def shape(self) -> float:
        """That of the gamma distribution of r |Z|**(2 s)."""
        return (2 * self.q - 1) / (2 * self.s)

    def log_density(self, z: Traced) -> Traced:
        constant = np.log(self.s) + self.shape * np.log(self.r) - special.gammaln(self.shape)
        if self.width:
            square = z * z + self.width**2
        else:
            plain = untraced(z)
            square = anp.where(np.abs(plain) < _AT_KINK, np.maximum(plain**2, _LEAST_SQUARE), z * z)
        value = constant - self.r * square**self.s
        return value if self.q == 1 else value + (self.q - 1) * anp.log(square)

    def log_outside(self, z: Array) -> Array:
        x = self.r * z ** (2 * self.s)
        return -x if self.shape == 1 else log_gammaincc(self.shape, np.maximum(x, TINY))

    def hazards(self, z: Traced) -> tuple[Traced, Traced]:
        log_hazard, cumulative = super().hazards(z)
        if np.any(far := cumulative > _FAR_TAIL):  # There the density and the tail cancel.
            out = anp.where(far, z, _FAR_TAIL ** (0.5 / self.s) / self.r ** (0.5 / self.s))
            asymptote = anp.log(2 * self.s * (self.r * out ** (2 * self.s) + 1 - self.shape) / out)
            log_hazard = anp.where(far, asymptote, log_hazard)
        return log_hazard, cumulative

    def distance(self, outside: Array) -> Array:
        x = -np.log(outside) if self.shape == 1 else special.gammainccinv(self.shape, outside)
        return (x / self.r) ** (0.5 / self.s)


def _odds_root(a: float, p: Array) -> Array:
    """sqrt((1 - x) / x) at the p quantile of a beta(a, 1/2), accurate at both ends."""
    x = special.betaincinv(a, 0.5, p)
    rest = np.array(1 - x)
    close = rest < _NEAR_ONE
    rest[close] = special.betaincinv(0.5, a, 1 - np.asarray(p)[close])
    return np.sqrt(rest / x)


def _require(sound: bool, message: str, *values: float) -> None:
    if not sound or not all(value < _LARGEST_OPTION for value in values):
        raise FormulaError(f"{message}, of a sensible size")


def _student(df: float) -> Standard:
    _require(df > 0, "a t kernel needs positive degrees of freedom", df)
    return PearsonVII((df + 1) / 2, df)


def _power_exponential(nu: float) -> Standard:
    _require(nu > 0, "power_exponential needs nu > 0", nu)
    return Kotz(1, 0.5 / nu, nu)


_KERNELS: dict[str, Callable[..., Standard]] = {
    "normal": lambda: Normal(),
    "t": _student,
    "laplace": lambda: Kotz(1, 1, 0.5),
    "logistic": lambda: Logistic(),
    "cauchy": lambda: PearsonVII(1, 1),
    "power_exponential": _power_exponential,
    "logistic3": LogisticIII,
    "pearson7": PearsonVII,
    "kotz": lambda q, r, s: Kotz(q, r, s),
}


def parse_kernel(text: object) -> Standard:
    """Return the kernel that a string such as "t5" or "kotz(q=2, r=0.5, s=1)" names."""
    if not isinstance(text, str):
        raise FormulaError(f'kernel must be a string such as "t5", not {text!r}')
    if student := re.fullmatch(r"\s*t(\d+\.?\d*|\.\d+)\s*", text):
        return _student(float(student[1]))
    call = parse_call(text)
    if call.name not in _KERNELS:
        raise FormulaError(
            f"unknown kernel {call.name!r}; "
            f"{suggest(call.name, ['t5' if k == 't' else k for k in _KERNELS])}"
        )
    return call.apply(_KERNELS[call.name])
