"""A few stand-in rows whose average is that of many: by merging like rows, or by Gauss's rule.

Where rows differ in one predictor alone, a smooth function's average over them is its integral
against their distribution of that predictor. Lanczos's method gives that distribution's Gauss nodes
and weights. A stand-in's covariates are the rows' own, averaged with its Lagrange polynomial as
weight. That puts its predictor at the node, and makes gradients in theta come out right too.
"""

from dataclasses import replace

import numpy as np
import pandas as pd

from gofreg.inference.prediction.rows import Rows
from gofreg.numerics import Array


def merged(rows: Rows, shares: Array, most: int) -> tuple[Rows, Array]:
    """Return the mean row and the share of each occupied cell of a grid over the predictors.

    The grid is about the finest with no more than `most` such cells. Its steps are even, so an
    outlying row, which may rule a mean, keeps a cell to itself. With a life table the grid also
    covers age and year, and keeps the strata apart.
    """
    predictors = rows.estimate.model.predict(rows.estimate.theta, rows.design)
    strata, *ages = rows.background.demographics if rows.background else [np.zeros(rows.count)]
    spans = [
        (x - x.min()) / np.ptp(x) for x in [*(x[0] for x in predictors), *ages] if np.ptp(x) > 0
    ]
    steps = float(most)
    while True:
        cells = pd.factorize(strata)[0]
        for x in spans:
            cells = pd.factorize(cells * most + np.minimum(x * steps, most - 1).astype(int))[0]
        if cells.max() < most or steps < 1:
            break
        steps /= 1.25
    totals = np.bincount(cells, shares)

    def means(columns: Array) -> Array:
        return np.array([np.bincount(cells, shares * x) / totals for x in columns])

    design = {name: means(matrix.T).T for name, matrix in rows.design.items()}
    if background := rows.background:
        demographics = means(background.demographics)
        background = replace(
            background, demographics=np.vstack([demographics[0].round(), demographics[1:]])
        )
    return replace(rows, design=design, count=len(totals), background=background), totals


def condensed(rows: Rows, shares: Array, nodes: int) -> tuple[Rows, Array] | None:
    """Return the stand-ins and their shares, or None if the rule doesn't apply or gains little."""
    varying = [x[:, 0] for x in rows.predictors if x.max() > x.min()]
    if len(varying) != 1 or len(np.unique(varying[0].round(9))) < 2 * nodes:
        return None
    if rows.background or not np.isfinite(varying[0]).all():
        return None
    x, root = varying[0] - shares @ varying[0], np.sqrt(shares)
    # Column j holds the j-th orthonormal polynomial at each row, times the root of its share.
    basis = root[:, None]
    for _ in range(nodes - 1):
        column = x * basis[:, -1]
        for _ in range(2):  # Once leaves rounding that later steps would magnify.
            column -= basis @ (column @ basis)
        basis = np.column_stack([basis, column / np.linalg.norm(column)])
    _, vectors = np.linalg.eigh(basis.T @ (x[:, None] * basis))
    mix = root * (basis @ vectors / vectors[0]).T
    design = {name: mix @ matrix for name, matrix in rows.design.items()}
    return replace(rows, design=design, count=nodes), vectors[0] ** 2
