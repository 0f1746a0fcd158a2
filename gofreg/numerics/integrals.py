"""Differentiable integrals from minus infinity, and their inversion."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import autograd.numpy as anp
import numpy as np

from gofreg.numerics import Array, Traced
from gofreg.numerics.batched import sum_before
from gofreg.numerics.quadrature import Integrator, resolve
from gofreg.numerics.tape import getval, isbox, linear
from gofreg.numerics.tolerances import NEAR_UNDERFLOW, NEGLIGIBLE

#: Distances at which to look for the integrand's tail, on a scale of logarithms or any scale.
LOG_PROBES = 2.0 ** np.arange(-12, 8)
WIDE_PROBES = 2.0 ** np.arange(-60, 100)
_TAIL_PANELS = np.linspace(1, 0, 6)
_BODY_PANELS = np.linspace(0, 1, 5)
# On a scale of logarithms, a tail that overflows no nearer than this is a power law by then.
_FAR_ENOUGH = 32
#: The sizes of integral that keep their relative accuracy, unless less is asked.
FULL_SPAN = (1e-100, 1e100)
_FLAT = 1e-6  # A tail whose logarithm changes by less than this between two probes doesn't decay.
# A search within this bound is over a logarithm, and any other over the whole line.
_LOGARITHMIC = 1e3
_ARRIVED = 1e-8  # From a miss this small, one more of Newton's steps gives every digit.
_NEIGHBOURS = 4e-16  # A bracket of this relative width has hardly a float inside it.


class _Tail(NamedTuple):
    """How far below a point an integrand first changes and last matters, and its rough mass.

    It is `unfinished` if it still matters at the last probe where it can be computed, and `cut`
    if that is too near to continue it from.
    """

    near: Array
    far: Array
    mass: Array
    unfinished: Array
    cut: Array


def integrate_up_to(
    log_integrand: Callable[..., Traced],
    x: Traced,
    args: list[Traced],
    probes: Array,
    span: tuple[float, float] = FULL_SPAN,
    breaks: Sequence[Array] = (),
) -> Traced:
    """Integrate exp(log_integrand(x, *args)) from minus infinity to each x.

    `x` has a row for each function, and each argument and each break, at which the integral is
    split, is a column. Integrals inside `span` have a relative error near 1e-10; smaller ones keep
    that absolute error, and larger or divergent ones are infinite. One that can't be verified is
    NaN. Derivatives in `x` and `args` are right to second order.
    """
    points, plain = getval(x), [getval(arg) for arg in args]

    def log_values(at: Array) -> Array:
        return log_integrand(at, *plain) + np.zeros(at.shape)

    low, high = points.min(axis=1, keepdims=True), points.max(axis=1, keepdims=True)
    inner_edges = [np.where(np.isfinite(edge), np.fmin(edge, high), high) for edge in breaks]
    low = np.min([low, *inner_edges], axis=0)
    near, far, tail_mass, unfinished, cut = _tail(log_values, low, probes)
    tail = low - near * (far / near) ** _TAIL_PANELS
    body = low + (high - low) * _BODY_PANELS if points.shape[1] > 1 or breaks else low
    if probes is WIDE_PROBES and body.shape[1] > 1:
        # Halving would take too long to close in on the mass between points so far apart.
        inner_edges += [np.maximum(high - d, low) for d in _tail(log_values, high, probes)[:2]]
        inner_edges.append(_by_magnitude(low, high))
    edges = np.sort(np.hstack([tail, body, *inner_edges]), axis=1)
    panels, samples, verified = resolve(edges, log_values, np.maximum(tail_mass, span[0]), span[1])
    too_large = sum_before(panels.totals(samples)) >= span[1]
    too_large = np.logical_or.accumulate(too_large, axis=1)
    sound = np.logical_and.accumulate(verified, axis=1) & ~cut

    # An underflow can make a derivative NaN, so unused nodes move to a harmless place.
    nodes = panels.nodes.reshape(len(points), -1)
    used = ((samples >= NEGLIGIBLE) & (sound & ~too_large)[..., None]).reshape(nodes.shape)
    harmless = np.take_along_axis(nodes, _last_true(used), axis=1)
    if not used.all():
        nodes = np.where(used, nodes, harmless)
    traced = any(map(isbox, args))
    values = anp.exp(log_integrand(nodes, *args)) if traced else samples.reshape(nodes.shape)
    if np.shape(getval(values)) != nodes.shape or not used.all():
        values = anp.where(used, values, 0.0)

    integrator = Integrator(panels, points, np.arange(len(points))[:, None])
    total = linear(
        values,
        lambda flat: integrator.forward(flat.reshape(samples.shape)),
        lambda weights: integrator.adjoint(weights).reshape(nodes.shape),
    )
    diverges = np.zeros(unfinished.shape, dtype=bool)
    if unfinished.any():
        ends = np.where(unfinished, low - far * np.array([1, 0.5]), harmless)
        rest, diverges = _continuation(log_integrand(ends, *args) + np.zeros(ends.shape), far / 2)
        total, diverges = total + anp.where(unfinished, rest, 0.0), diverges & unfinished
    if isbox(x):  # The midpoint rule over a step of zero adds nothing but the derivatives in x.
        total = total + anp.exp(log_integrand((x + points) / 2, *args)) * (x - points)
    infinite = (too_large | diverges) & ~cut
    if sound.all() and not infinite.any():
        return total
    stand_in = np.where(infinite, np.inf, np.nan).take(integrator.panel)
    return anp.where((sound & ~infinite).take(integrator.panel), total, stand_in)


def _by_magnitude(low: Array, high: Array) -> Array:
    """Edges from low to high, of which each is at most some 50 times the size of the next."""
    first, last = np.arcsinh(low), np.arcsinh(high)
    count = int(np.max(last - first, initial=0, where=np.isfinite(last - first)) / 4)
    return np.clip(
        np.sinh(first + (last - first) * np.arange(1, count + 1) / (count + 1)), low, high
    )


def _continuation(logs: Traced, distance: Array) -> tuple[Traced, Array]:
    """Continue a tail as an exponential, which is exact for a power law, from two of its values.

    Return its mass, and whether it diverges.
    """
    last, rise = logs[:, :1], logs[:, 1:] - logs[:, :1]
    flat = ~(getval(rise) >= _FLAT)
    # A flat tail diverges, unless it is only the trace of a term that has all but vanished.
    mass = anp.exp(last) * distance / anp.where(flat, 1.0, rise)
    return anp.where(flat, 0.0, mass), flat & (getval(last) >= -25)


def _tail(log_values: Callable[[Array], Array], low: Array, probes: Array) -> _Tail:
    logs = log_values(low - probes)
    usable = np.logical_and.accumulate(logs < np.inf, axis=1)
    mass = np.where(usable, logs + np.log(probes), -np.inf)
    peak = mass.max(axis=1, keepdims=True)
    last, matters = _last_true(usable), _last_true(mass > peak - 28)
    far = np.minimum(matters + 1, last)
    steady = np.logical_and.accumulate(np.abs(logs - logs[:, :1]) < 2, axis=1)
    near = np.minimum(steady.sum(axis=1, keepdims=True), np.maximum(far - 1, 0))
    enough = _FAR_ENOUGH if probes is LOG_PROBES else probes[-1]
    unfinished = matters == last
    cut = unfinished & (probes[last] < enough)
    return _Tail(probes[near], probes[far], np.exp(peak), unfinished, cut)


def _last_true(marks: Array) -> Array:
    """The position of each row's last true entry, or 0, as a column."""
    return np.max(marks * np.arange(marks.shape[1]), axis=1, keepdims=True)


def solve_increasing(
    function: Callable[[Array], tuple[Array, Array]], target: Array, bound: float
) -> Array:
    """Solve f(x) = target elementwise, given f's value and slope, for |x| up to `bound`.

    Newton's method is kept inside a bracket. A target out of reach gives an infinity. A root is
    verified by its miss, or by values on both sides of it, and is otherwise NaN.
    """
    x = np.zeros(target.shape)
    low, high = np.full(x.shape, -np.inf), np.full(x.shape, np.inf)
    done, last_step = ~np.isfinite(target), np.full(x.shape, np.inf)
    result = np.where(done, target, np.nan)
    blind_low = blind_high = np.zeros(x.shape, dtype=bool)  # whether f was NaN at that end
    grain = (
        1.0 if bound <= _LOGARITHMIC else NEAR_UNDERFLOW
    )  # A logarithm near 0 holds no more digits than near 1.
    for _ in range(200):
        value, slope = function(x)
        miss = value - target
        # Far out, a function that overflows to NaN has passed any target.
        blind = np.isnan(miss)
        above = np.where(blind, x > np.where(np.isfinite(low), low, 0), miss > 0)
        low, high = np.where(above, low, x), np.where(above, x, high)
        blind_low, blind_high = (
            np.where(above, blind_low, blind),
            np.where(above, blind, blind_high),
        )
        newton = x - miss / slope
        arrived = (np.abs(miss) < _ARRIVED) & (newton >= low) & (newton <= high)
        closed = high - low <= _NEIGHBOURS * np.maximum(np.abs(x), grain)
        escaped = (low >= bound) | (high <= -bound)
        answer = np.where(
            escaped, np.copysign(np.inf, x), np.where(blind_low | blind_high, np.nan, x)
        )
        finished = (arrived | closed | escaped) & ~done
        result = np.where(finished, np.where(arrived, newton, answer), result)
        done = done | finished
        if done.all():
            break
        stride = 8 + 3 * np.abs(x) + (x**2 if bound > _LOGARITHMIC else 0)
        bracketed = np.isfinite(high - low)
        fallback = np.where(bracketed, _middle(low, high), np.where(above, x - stride, x + stride))
        # Nothing overflows on the way down, so a step may go further there.
        longest = np.minimum(np.where(above, 5 * stride, stride), last_step)
        useful = (newton > low) & (newton < high) & (np.abs(newton - x) < longest)
        moved = np.clip(np.where(useful, newton, fallback), -bound, bound)
        last_step = np.where(useful, 0.7 * np.abs(moved - x), np.inf)
        # Finished points rest where they are, unless that would stretch the others' range.
        x = np.where(done, np.where(np.isfinite(result), x, 0.0), moved)
    return result


def _middle(low: Array, high: Array) -> Array:
    """Halve a bracket, in orders of magnitude while it spans many."""
    wide = high - low > 1 + np.minimum(np.abs(low), np.abs(high))
    return np.where(wide, np.sinh((np.arcsinh(low) + np.arcsinh(high)) / 2), (low + high) / 2)
