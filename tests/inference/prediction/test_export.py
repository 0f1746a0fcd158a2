"""The workbook's draws are the fit's, and its averages are those of all the rows."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from support import DATA

import gofreg

# Each model's cumulative hazard at 4, from its two working parameters and the covariates' sum.
HAZARDS = {
    "gompertz()": lambda a, b, u: np.exp(b) / a * np.expm1(a * 4 / np.exp(u)),
    'gompertz(effect="ph")': lambda a, b, u: np.exp(b + u) / a * np.expm1(a * 4),
    "weibull()": lambda a, b, u: (4 / np.exp(b + u)) ** np.exp(a),
    'weibull(effect="ph")': lambda a, b, u: np.exp(np.exp(a) * (np.log(4) - b) + u),
}


def workbook(result, folder):
    result.save(folder / "book.xlsx")
    return pd.read_excel(folder / "book.xlsx", sheet_name=None, engine="calamine")


@pytest.mark.parametrize(
    ("family", "centred"), [*zip(HAZARDS, [True, False, False, True], strict=True)]
)
def test_draws_from_the_workbook_are_the_fits_own(family, centred, tmp_path):
    data = pd.read_csv(DATA / "faults" / "calendar_year.csv")
    fit = gofreg.fit(f"Surv(t, e) ~ {family} + arm + year", data)
    book = workbook(fit, tmp_path)
    table, factor = book["Parameters"], book["Cholesky"].iloc[:, 2:].to_numpy()
    assert table["estimate"].tolist() == pytest.approx(fit.params.tolist(), rel=1e-14)
    means = [0, 0, np.mean(data["arm"] == "B"), data["year"].mean()]
    assert table["centre"].tolist() == pytest.approx(np.multiply(means, centred))
    assert table["se on that scale"].tolist() == pytest.approx(np.linalg.norm(factor, axis=1))
    assert book["About"].iloc[:, 1].str.contains("less its `centre`").any()

    normal = np.random.default_rng(1).standard_normal((40_000, 4))
    draws = table["estimate on that scale"].to_numpy() + normal @ factor.T
    u = draws[:, 2:] @ ([0, 2008] - table["centre"][2:].to_numpy())
    found = np.quantile(np.exp(-HAZARDS[family](*draws.T[:2], u)), [0.5, 0.025, 0.975])
    wald = fit.predict("survival", 4, {"arm": "A", "year": 2008}).iloc[0, 1:]
    assert found == pytest.approx(wald.tolist(), abs=0.005)
    if family == "gompertz()":
        assert found == pytest.approx([0.533, 0.474, 0.590], abs=0.003)


@pytest.mark.parametrize("terms", ["x + z", "x + sdlog(z)"])
def test_a_reports_average_is_that_of_all_the_rows(terms):
    rng = np.random.default_rng(0)
    data = pd.DataFrame({"x": rng.standard_t(5, 3000), "z": rng.normal(size=3000)})
    data["t"] = np.exp(data["x"] + np.exp(0.3 * data["z"]) * rng.normal(size=3000))
    report = gofreg.compare(f"t ~ {terms}", data, models=["lognormal()"], times=[0.2, 1, 20])
    (b,) = (fit.params for fit in report.fits.values())
    location, spread = (
        sum(b.get(name.format(column), 0) * data[column] for column in "xz")
        for name in ("{}", "sdlog({})")
    )
    law = stats.lognorm(b["sdlog"] * np.exp(spread), scale=np.exp(b["meanlog"] + location))
    found = report.predictions.groupby("quantity")["estimate"].agg(list)
    assert found["mean"] == pytest.approx([law.mean().mean()], rel=2e-3)
    assert found["survival"] == pytest.approx([law.sf(t).mean() for t in (0.2, 1, 20)], rel=2e-3)
    shares = [law.cdf(t).mean() for t in found["quantile"]]
    assert shares == pytest.approx([0.01, 0.1, 0.5, 0.9, 0.99], rel=2e-3)
