"""Each combination of features obeys the same laws, or is refused by name."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from laws import grid
from scipy.interpolate import CubicSpline
from scipy.special import expit

import gofreg
from gofreg.testing import laws

DRAWS = 200


def groups_alone(cell, study, folder):
    if cell.estimator != "mle":
        return None
    left, model = (re.sub("[{}]", "", x) for x in (grid.RESPONSES[cell.response], cell.model))
    by = "half" if cell.response == "recurrent" else "arm"
    data = study.data.assign(half=study.data.id > study.data.id.median())
    options = {"weights": study.options.get("weights"), "pvalue": "asymptotic"}
    models = [model] if "offset" in cell.terms else [model, "exponential()"]
    report = gofreg.compare(
        f"{left} ~ {cell.terms}", data, by=by, models=models, **options,
        statistics="likelihood_ratio",
    )  # fmt: skip
    for group, rows in data.groupby(by):
        try:
            alone = replace(study, data=rows).fit.params.to_dict()
        except gofreg.GofregError:
            alone = None
        fit = report.fits.get((group, model))
        if (fit and fit.params.to_dict()) != (alone and pytest.approx(alone, rel=1e-9)):
            return f"group {group} differs from its rows alone"
    return None


def workbook_draws(cell, study, folder):
    """Draws by the workbook's recipe give survival the spread that the fit's own draws give it."""
    fit, row = study.fit, study.data.head(1)
    if not fit.converged or fit.se.isna().any() or cell.effect == "tvc":
        return None
    fit.save(folder / "fit.xlsx")
    sheets = pd.read_excel(folder / "fit.xlsx", sheet_name=None)
    table, factor = sheets["Parameters"], sheets["Cholesky"].iloc[:, 2:].to_numpy(float)
    normal = np.random.default_rng(0).standard_normal((DRAWS, len(table)))
    working = table["estimate on that scale"].to_numpy() + normal @ factor.T
    back = {"identity": np.positive, "log": np.exp, "logit": expit}
    draws = {name: back[table.scale[j]](working[:, j]) for j, name in enumerate(table.parameter)}
    centres = {
        name.rstrip(")")[-1]: c
        for name, c in table[["parameter", "centre"]].dropna().values
        if "tvc" not in name
    }
    centred = row.assign(**{name: row[name] - centres.get(name, 0) for name in "xz"})
    if "o" in row:
        centred["o"] -= (
            sheets["Constants"].set_index("constant")["value"].filter(like="offset").item()
        )

    def quartiles(draws, row):
        at = np.array(study.times[1])
        hazards = [laws.plain_hazards(fit, d, row, at)[1].item() for _, d in draws.iterrows()]
        return np.quantile(np.exp(-np.array(hazards)), [0.25, 0.5, 0.75])

    if "Draws" in sheets:  # These then take the place of the Cholesky factor's.
        draws, centred = sheets["Draws"].iloc[:DRAWS, -len(table) :], row
        draws = draws.set_axis(table.parameter, axis=1)
    theirs, ours = quartiles(pd.DataFrame(draws), centred), quartiles(fit.draws(DRAWS, 1), row)
    # Two quartiles of 200 draws differ by 0.1 of the range between the quartiles, on average.
    if not np.all(np.abs(theirs - ours) < 0.5 * np.ptp(ours)):
        return f"the workbook's draws give survival the quartiles {theirs}, not {ours}"
    return None


def remedies(cell, study, folder):
    """On data with a curve that the model lacks, every remedy runs and gains what it claims."""
    if cell.estimator != "mle" or cell.effect == "none":
        return None
    data = study.data.assign(other=study.data.whole.clip(upper=90) + 25 * np.sin(study.data.x * 99))
    weights = study.options.get("weights")
    found = gofreg.diagnose(
        study.fit.formula, data, against="other", weights=weights, pvalue="asymptotic"
    )
    for place, row in found.table.dropna(subset="delta_aic").iterrows():
        gain = gofreg.fit(row.remedy, data, weights=weights).aic - found.fit.aic
        if abs(gain - row.delta_aic) > 0.06:
            return f"{row.remedy} changes AIC by {gain:.2f}, not {row.delta_aic:.2f}"
        if place < 3 and f"AIC by {abs(row.delta_aic):.1f}" not in " ".join(found.findings):
            return f"no finding quotes the gain of {row.remedy}"
    return None


def without_its_rows(cell, study, folder):
    """A fit's JSON predicts as it does, and gives its own rows the same likelihood."""
    fit, rows = study.fit, study.data.head(3)
    again = gofreg.load(fit.to_dict())
    own, theirs = (x.predict("survival", study.times, rows, method="wald") for x in (fit, again))
    if not np.allclose(own["estimate"], theirs["estimate"], rtol=1e-9):
        return "the loaded fit predicts otherwise"
    possible = fit.loglik > -np.inf  # Other estimators may leave rows outside the support.
    if possible and abs(again.validate(study.data).loglik - fit.loglik) > 1e-6 * abs(fit.loglik):
        return "the loaded fit gives its rows another likelihood"
    mean = fit.predict("survival", study.times, rows, average=True, method="wald")["estimate"]
    if not np.allclose(mean, own.groupby("time")["estimate"].mean()[study.times]):
        return "the rows' mean curve is not the mean of their curves"
    return None


@pytest.mark.parametrize(
    "cell", grid.cells() + grid.OFFSETS + grid.TVC + grid.HARD + grid.REFUSED, ids=str
)
def test_the_laws(cell, tmp_path):
    study = cell.study()
    if cell.refusal:
        with pytest.raises(gofreg.GofregError, match=re.escape(cell.refusal)):
            _ = study.fit
        return
    own = (groups_alone, workbook_draws, remedies, without_its_rows)
    checks = [
        *laws.LAWS.values(),
        *(lambda study, law=law: law(cell, study, tmp_path) for law in own),
    ]
    faults = []
    for name, law in zip([*laws.LAWS.values(), *own], checks, strict=True):
        if name is laws.order_of_rows and cell.response == "recurrent":
            continue  # A unit's gaps are in the order of its rows.
        try:
            with np.errstate(all="ignore"):
                fault = law(study)
        except gofreg.GofregError as error:
            fault = repr(error)
        faults += [f"{name.__name__}: {fault}"] if fault else []
    assert not faults, " || ".join(faults)


@pytest.mark.parametrize(
    "cell",
    [
        grid.Cell("weibull(@)", "late entry", "ph", True, "mle"),
        grid.Cell("lognormal(@)", "visits", "usual", True, "mle"),
    ],
    ids=str,
)
def test_a_natural_spline_obeys_the_laws(cell, tmp_path):
    """The plain definition reads columns from the data, so it gets scipy's spline instead."""
    study = cell.study()
    study = replace(study, formula=study.formula.replace("x + z", "ns(x, 3) + z"))
    for law in (laws.unit_of_time, laws.order_of_rows, laws.frequencies, laws.bounds):
        assert law(study) is None
    assert remedies(cell, study, tmp_path) is None
    x = study.data.x
    assert replace(study, data=study.data.assign(x=x + 100)).fit.loglik == pytest.approx(
        study.fit.loglik
    )
    knots = np.quantile(x.repeat(study.data.w), [0, 1 / 3, 2 / 3, 1])
    curves = CubicSpline(knots, np.eye(4)[:, 1:], bc_type="natural")(x)
    written = replace(
        study,
        formula=study.formula.replace("ns(x, 3)", "a + b + c"),
        data=study.data.assign(**dict(zip("abc", curves.T, strict=True))),
    )
    with np.errstate(all="ignore"):
        assert laws.printed_parameters(written) is None
    assert written.survival(study.times, written.data.head(3)) == pytest.approx(
        study.survival(study.times, study.data.head(3)), abs=1e-5
    )
