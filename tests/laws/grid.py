"""Every combination of a family, a response, an effect of covariates, weights and an estimator."""

import os
import zlib
from itertools import product
from typing import NamedTuple

import numpy as np
import pandas as pd

from gofreg.testing.laws import Study

ROWS = 300
#: Lifetimes of about 40, in the shapes that give each family a proper maximum.
SHAPES = {
    "plain": lambda rng: 40 * rng.gamma(3, 1 / 3, ROWS),
    "late": lambda rng: 15 + 28 * rng.weibull(2.5, ROWS),
    "heavy": lambda rng: np.abs(40 + 4 * rng.standard_t(4, ROWS)),
    "long": lambda rng: 70 * rng.pareto(2, ROWS),
    "cured": lambda rng: np.where(rng.random(ROWS) < 0.3, 1e4, 25 * rng.weibull(2, ROWS)),
    "two": lambda rng: np.where(rng.random(ROWS) < 0.4, 18, 60) * rng.weibull(4.5, ROWS),
    "bathtub": lambda rng: np.minimum(110 * rng.weibull(0.9, ROWS), 55 * rng.weibull(6, ROWS)),
}
#: Each family, with room for its options, the shape of its data and a parameter for covariates.
FAMILIES = {
    "exponential(@)": ("plain", "rate"),
    "weibull(@)": ("plain", "shape"),
    "weibull(shape=2, @)": ("plain", "scale"),
    "lognormal(@)": ("plain", "sdlog"),
    "loglogistic(@)": ("plain", "shape"),
    "gamma(@)": ("plain", "shape"),
    "gompertz(@)": ("plain", "shape"),
    "gengamma(@)": ("plain", "sigma"),
    "inverse_gaussian(@)": ("plain", "shape"),
    'gbs(kernel="t5", @)': ("plain", "alpha"),
    "normal(@)": ("late", "sd"),
    "gumbel(@)": ("plain", "scale"),
    "gev(@)": ("plain", "scale"),
    "student_t(@)": ("heavy", "scale"),
    "laplace(@)": ("heavy", "scale"),
    "skew_normal(@)": ("plain", "scale"),
    "lomax(@)": ("long", "shape"),
    "burr(@)": ("plain", "shape1"),
    "bare_weibull(@)": ("plain", "shape"),
    "spline(k=1, @)": ("plain", "gamma1"),
    'spline(k=2, scale="odds", @)': ("plain", "gamma1"),
    "piecewise(breaks=[{20.5}, {40.5}], @)": ("plain", "rate2"),
    'scipy("fisk", loc=0, @)': ("plain", "c"),
    "cure(weibull(), @)": ("cured", "scale"),
    "cure(lognormal(), mixture=False, @)": ("cured", "meanlog"),
    "threshold(weibull(), @)": ("late", "shape"),
    "threshold(lognormal(), threshold={5}, @)": ("late", "sdlog"),
    "mixture(weibull(), weibull(), @)": ("two", "weight"),
    "mixture(weibull(shape=4.5, scale={18}), lognormal(), @)": ("two", "meanlog2"),
    "competing(weibull(), weibull(), @)": ("bathtub", "scale1"),
}
RESPONSES = {
    "complete": "whole",
    "censored": "Surv(t, e)",
    "late entry": "Surv(entry, t, e)",
    "visits": 'Surv(lower, upper, type="interval2")',
    "left-censored": 'Surv(pmax(whole, {22}), whole > {22}, type="left")',
    "rounded up": 'Surv(rounded(up, {4}, "up"), by_end)',
    "rounded down": 'Surv(rounded(down, {4}, "down"), by_end)',
    "unsaid": "Surv(up, by_end)",
    "right-truncated": "Surv(t, e, rtrunc=limit)",
    "rounded and truncated": 'Surv(rounded(up, {4}, "up"), by_end, rtrunc=limit)',
    "relative": "Surv(t, e, bhazard=background)",
    "recurrent": "Survr(id, t, e)",
}
EFFECTS = ["none", "usual", "aft", "ph", "parameter", "tvc"]
ESTIMATORS = ["mle", "max_spacing", "min_chisq"]
TIMES = ["whole", "t", "entry", "lower", "upper", "up", "down", "limit"]


class Cell(NamedTuple):
    family: str
    response: str
    effect: str
    weighted: bool
    estimator: str

    def __str__(self):
        family = self.family.replace(", @", "").replace("@", "")
        return " | ".join([family, *self[1:3], *["weights"] * self.weighted, self.estimator])

    @property
    def model(self):
        """The family's call, and any terms on its parameters."""
        option = f'effect="{self.effect}"' if self.effect in ("aft", "ph") else ""
        call = self.family.replace("@", option).replace(", )", ")")
        return call + f" + {FAMILIES[self.family][1]}(z)" * (self.effect == "parameter")

    @property
    def terms(self):
        if self.effect == "parameter" and self.family.startswith("spline"):
            return "x + z"  # A slope in log time needs its intercept, or the unit of time matters.
        if self.effect == "tvc":
            return "x + z + tvc(x) + tvc(z, df=2)"
        return {"none": "1", "parameter": "x"}.get(self.effect, "x + z")

    @property
    def refusal(self):
        """What the error must say, if the combination can't be served."""
        if self.family.startswith("piecewise") and self.effect == "aft":
            return 'takes no effect="aft"'
        served = {"max_spacing": ["complete"], "min_chisq": ["complete", "censored"]}
        served["min_chisq"] += ["late entry", "recurrent"]
        if self.estimator == "min_chisq" and self.response == "unsaid":
            return "can't allow for that" if self.effect == "none" else "can't identify"
        if self.estimator != "mle" and self.response not in served[self.estimator]:
            return f"the estimator {self.estimator} can't take"
        if self.estimator != "mle" and self.effect != "none":
            return "can't identify the coefficients"
        return None

    def study(self):
        rng = np.random.default_rng(zlib.crc32(str(self).encode()))
        formula = f"{RESPONSES[self.response]} ~ {self.model} + {self.terms}"
        options = {"estimator": self.estimator} | ({"weights": "w"} if self.weighted else {})
        powers = dict.fromkeys(TIMES, 1) | {"background": -1}
        return Study(formula, self.data(rng), powers, options)

    def data(self, rng):
        """Rows in two arms, whose studies end at different times, seen in every way at once."""
        x, z, arm = rng.normal(6, 1, ROWS), rng.integers(0, 2, ROWS), rng.choice(["A", "B"], ROWS)
        life = SHAPES[FAMILIES[self.family][0]](rng)
        life *= np.exp(0.04 * (x - 6) + 0.05 * z) if self.effect != "none" else 1
        lost, end = rng.uniform(20, 160, ROWS), np.where(arm == "A", 64, 84)
        pace = rng.uniform(4, 8, ROWS)
        visit, by_end = np.ceil(life / pace) * pace, np.minimum(life, end)
        data = pd.DataFrame({"x": x, "z": z, "arm": arm, "whole": life}).assign(
            t=np.minimum(life, lost),
            e=1 * (life <= lost),
            entry=rng.uniform(0, 15, ROWS),
            lower=np.minimum(visit - pace, lost // pace * pace),
            upper=np.where(visit <= lost, visit, np.nan),
            up=4 * np.ceil(by_end / 4),
            down=4 * np.floor(by_end / 4),
            by_end=1 * (life <= end),
            limit=rng.uniform(45, 200, ROWS),
            background=rng.uniform(0, 0.002, ROWS),
            w=rng.integers(1, 3, ROWS),
        )
        data["id"] = np.cumsum(1 - data.e) + data.e
        if self.response == "recurrent":
            data["w"] = 1 + data.id % 2
        truncated = "truncated" in self.response
        seen = (life > data.entry) if self.response == "late entry" else life > 0
        return data[seen & ((life <= data.limit) | (not truncated))].reset_index(drop=True)


class WithOffset(Cell):
    """The same, with the column o as an offset beside the plain covariates."""

    def __str__(self):
        return f"{super().__str__()} | offset"

    @property
    def terms(self):
        return f"{super().terms} + offset(o)"

    def data(self, rng):
        data = super().data(rng)
        return data.assign(o=rng.normal(0.5, 0.1, len(data)))


OFFSETS = [
    WithOffset("weibull(@)", "late entry", "ph", True, "mle"),
    WithOffset("lognormal(@)", "visits", "usual", False, "mle"),
    WithOffset("spline(k=1, @)", "censored", "usual", False, "mle"),
]
#: Time-varying effects are too slow for the seeded sample, so this cell stands for them there.
TVC = [Cell("weibull(@)", "late entry", "tvc", True, "mle")]
HARD = [
    Cell("normal(@)", "unsaid", "ph", False, "mle"),  # Rounding moves it, but not every remedy.
    Cell("lomax(@)", "unsaid", "parameter", True, "mle"),  # Rounding moves it at its limit.
    Cell("laplace(@)", "complete", "none", False, "min_chisq"),  # Its likelihood has a level top.
    Cell("skew_normal(@)", "late entry", "none", True, "min_chisq"),  # No cell sees its shape.
]


def can_be_seen(cell):
    """A cured share shows only in rows that are still waiting for their event."""
    waiting = (
        cell.response not in ("complete", "left-censored") and "truncated" not in cell.response
    )
    return waiting or not cell.family.startswith("cure")


def cells():
    """The whole grid if GOFREG_LAWS=all. Otherwise a seeded sample of it, of that size."""
    kept = []
    for (i, family), (j, response), (k, effect), estimator in product(
        *map(enumerate, (FAMILIES, RESPONSES, EFFECTS)), ESTIMATORS
    ):
        # Weights alternate like a chessboard's squares, and so meet every pair of the others.
        cell = Cell(family, response, effect, (i + j + k) % 2 == 1, estimator)
        usual = effect == "aft" and not family.startswith(("spline", "cure", "piecewise"))
        # An estimator's refusal doesn't depend on the family, so REFUSED has one stand for all.
        if can_be_seen(cell) and not usual and (estimator == "mle" or not cell.refusal):
            kept.append(cell)
    wanted = os.environ.get("GOFREG_LAWS", "5")
    if wanted == "all":
        return kept
    shuffled = [kept[i] for i in np.random.default_rng(0).permutation(len(kept))]
    return [cell for cell in shuffled if cell.effect != "tvc"][: int(wanted)]


REFUSED = [
    cell
    for cell in map(
        Cell._make, product(["weibull(@)"], RESPONSES, EFFECTS[:2], [False], ESTIMATORS)
    )
    if cell.refusal
]
