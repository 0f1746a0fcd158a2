"""Quadrature, optimization and special functions. Nothing here knows survival analysis."""

from typing import Any, TypeAlias

from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]
#: A number or array that autograd may be tracing.
Traced: TypeAlias = Any
