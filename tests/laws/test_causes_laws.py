"""Several causes obey the laws, with each kind of effect, weights and late entry."""

import numpy as np
import pandas as pd
import pytest

import gofreg

RIGHT = [
    "weibull() + x + arm",
    'gompertz(effect="ph") + x',
    "lognormal() + arm + offset(x / 4)",
    "weibull() + x + shape(arm)",
    "weibull() + x + tvc(x)",
]
TIMES, NEW = np.array([0.5, 2, 6]), pd.DataFrame({"x": [-1.0, 1.0], "arm": ["a", "b"]})


@pytest.fixture(scope="module")
def data():
    rng = np.random.default_rng(3)
    x, arm = rng.normal(size=200), np.tile(["a", "b"], 100)
    lives = [
        rng.uniform(1, 9, 200),
        4 * rng.weibull(2, 200) * np.exp(x / 3),
        rng.exponential(6, 200),
    ]
    frame = pd.DataFrame({"time": np.min(lives, 0), "why": np.argmin(lives, 0), "x": x, "arm": arm})
    return frame.assign(w=rng.integers(1, 4, 200), entry=frame.time * rng.uniform(0, 0.3, 200))


@pytest.mark.parametrize("right", RIGHT)
@pytest.mark.parametrize("entry", ["", "entry, "])
def test_the_laws(data, right, entry):
    formula = f'Surv({entry}time, why, type="mstate") ~ {right}'
    fit = gofreg.fit(formula, data, weights="w")
    found = fit.predict("incidence", TIMES, NEW)
    assert (np.diff(found[["lower", "estimate", "upper"]].assign(most=1), axis=1) > 0).all()

    own = [each.predict("survival", TIMES, NEW)["estimate"] for each in fit.causes.values()]
    left = fit.predict("survival", TIMES, NEW)["estimate"].to_numpy()
    assert left == pytest.approx(np.prod(own, axis=0))
    assert found["estimate"].to_numpy().reshape(2, -1).sum(axis=0) == pytest.approx(1 - left)

    # Nothing depends on the unit of time, the order of the rows, or writing frequencies out.
    rows = data.loc[data.index.repeat(data.w)][::-1]
    rows = rows.assign(time=rows.time * 1000, entry=rows.entry * 1000)
    again = gofreg.fit(formula, rows).predict("incidence", TIMES * 1000, NEW)
    pd.testing.assert_frame_equal(found.drop(columns="time"), again.drop(columns="time"), rtol=1e-4)


@pytest.mark.parametrize("more", ["", " + cluster(unit)"])
@pytest.mark.parametrize("time", ["time", "np.ceil(2 * time) / 2"])
def test_neither_the_order_of_causes_nor_other_times_matter(data, time, more):
    data = data.assign(unit=data.index // 4)
    fits = {
        "wear": gofreg.fit(f"Surv({time}, why == 1) ~ weibull() + x{more}", data),
        "shock": gofreg.fit(f"Surv({time}, why == 2) ~ gompertz() + arm{more}", data),
    }
    one, other = gofreg.combine(fits), gofreg.combine(dict(reversed(fits.items())))

    def asked(fit, kind, times, **options):
        found = fit.predict(kind, times, NEW, **options).query("time == 2")
        found = found.sort_values("cause", kind="stable") if "cause" in found else found
        return found.filter(["estimate", "lower", "upper"]).to_numpy()

    for kind in ("incidence", "survival", "restricted_mean"):
        alone = asked(one, kind, [2])
        assert asked(other, kind, [2]) == pytest.approx(alone, rel=1e-6)
        assert asked(one, kind, [1e4, 2, 0.01]) == pytest.approx(alone, rel=1e-5)
    drawn = [asked(fit, "survival", [2], draws=20, seed=1) for fit in (one, other)]
    assert drawn[0] == pytest.approx(drawn[1])
