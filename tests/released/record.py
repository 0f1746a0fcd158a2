"""Record the answers that the gofreg which Python imports gives to varied calls.

`0.1.0.json` and `0.2.0.json` have this script's output under those releases. `python record.py
FOLDER` instead pickles some outcomes there, with what each of them says.
"""

import json
import pickle
import sys
import warnings
from pathlib import Path

import pandas as pd
from scipy import stats

import gofreg

DATA = Path(__file__).parent.parent / "data"
BOAG, VETERAN = "Surv(time, event) ~ ", "Surv(time, status) ~ "
GAPS = 'Survr(id, tstop, status, timescale="calendar") ~ '
SEPALS = "cbind({}, {}) ~ mvnormal()".format(*pd.read_csv(DATA / "setosa.csv"))
CALLS = [
    *(
        (BOAG + family, "boag", {})
        for family in (
            "exponential()",
            "weibull()",
            "lognormal()",
            "loglogistic()",
            "gamma()",
            "gompertz()",
            "gengamma()",
            'gbs(kernel="t5")',
            'gbs(kernel="laplace")',
            "weibull(shape=1, scale=80)",
        )
    ),
    (BOAG + "weibull()", "boag", {"statistic": "smooth"}),
    (BOAG + "weibull()", "boag", {"statistic": "pearson", "cells": [10, 25, 60]}),
    (BOAG + "weibull()", "boag", {"statistic": "product_limit"}),
    (BOAG + "lognormal()", "boag", {"statistic": "dzhaparidze_nikulin", "estimator": "hellinger"}),
    (BOAG + "weibull()", "pike", {"statistic": 'nrr(variance="observed")', "cells": 4}),
    (VETERAN + "weibull() + karno + C(celltype)", "veteran", {}),
    (VETERAN + 'gompertz(effect="ph") + karno', "veteran", {"statistic": "smooth"}),
    (VETERAN + "lognormal() + bs(karno, df=3) + sdlog(C(trt))", "veteran", {}),
    (VETERAN + "weibull() + I(karno - mean(karno)) | celltype", "veteran", {}),
    (VETERAN + "weibull()", "veteran", {"weights": "trt"}),
    (VETERAN + "loglogistic() + ph.ecog * sex", "lung", {}),
    ("Surv(entry, exit, cens) ~ gompertz()", "channing", {}),
    ("Surv(hours, status) ~ weibull()", "genfan", {}),
    (GAPS + "weibull()", "cgd", {}),
    (GAPS + "weibull()", "cgd", {"statistic": 'product_limit(variance="greenwood")'}),
    ("speed ~ normal() | experiment", "michelson", {"cells": [805, 855, 905]}),
    ("speed ~ logistic()", "michelson", {"statistic": "pearson", "estimator": "moments"}),
    ("speed ~ gumbel() + experiment", "michelson", {}),
    ("miles ~ inverse_gaussian()", "rivers", {"estimator": "min_chisq", "statistic": "pearson"}),
    ("x ~ weibull()", "simulated_weibull", {"estimator": "max_spacing"}),
    ("x ~ gamma()", "simulated_weibull", {"cells": "order_statistics(5)", "estimator": "gls"}),
    (SEPALS, "setosa", {"cells": 3}),
]
COLON, BETWEEN = "Surv(years, status) ~ ", 'Surv(lower, upper, type="interval2") ~ '
LIKELIHOOD_RATIO = {"statistic": "likelihood_ratio"}
SINCE_0_2 = [
    (BETWEEN + "weibull() + C(treat)", "bcdeter", {}),
    (BETWEEN + "weibull()", "cracks", {"weights": "count"}),
    ('Surv(left, right, type="interval2") ~ lognormal()', "smokedfish", {}),
    ("Surv(induct, rtrunc=8 - infect) ~ gamma()", "aids_children", {}),
    ("rounded(speed, 10) ~ normal()", "michelson", {}),
    ('Surv(rounded(time, 1, "up"), status) ~ weibull() + karno', "veteran", {}),
    ("Surv(years, status, bhazard=exp((age + years) / 10 - 11)) ~ weibull()", "colon", {}),
    (COLON + "spline(k=2) + rx", "colon", LIKELIHOOD_RATIO),
    (COLON + "cure(weibull()) + cured(rx)", "colon", LIKELIHOOD_RATIO),
    (COLON + "piecewise(breaks=[0.55, 1.55, 3.05])", "colon", {}),
    (VETERAN + 'weibull(effect="ph") + karno', "veteran", LIKELIHOOD_RATIO),
    (VETERAN + 'lognormal(effect="ph") + karno', "veteran", LIKELIHOOD_RATIO),
    (BOAG + 'scipy("fisk", loc=0)', "boag", {}),
    ("level ~ gev()", "portpirie", {}),
    ("waiting ~ mixture(normal(), normal())", "faithful", {}),
    ("Surv(x + 50) ~ threshold(weibull())", "simulated_weibull", {}),
]
#: Fits for which 0.2.0 printed the parameters of another model than the one that it predicted from.
CORRECTED = {
    "flat_hazard": "Surv(t, e) ~ piecewise(breaks=[12, 24]) + age",
    "known_threshold": "Surv(t, e) ~ threshold(weibull(), threshold=100) + x",
    "spline_units": 'Surv(12 * t, e) ~ spline(k=1, effect="aft") + age',
}
COMMITS = {"0.1.0": "fd69782", "0.2.0": "1a4ef05", "0.3.0": "1da19e7"}
FIRST = gofreg.__version__ == "0.1.0"
WALD = {} if FIRST else {"method": "wald"}


def calls(version):
    return CALLS if version == "0.1.0" else CALLS + SINCE_0_2


def load(name):
    path = DATA / f"{name}.csv"
    if name in ("genfan", "rivers"):  # 0.1.0 doesn't bundle them.
        path = DATA.parent.parent / f"gofreg/datasets/{name}.csv"
    return pd.read_csv(path) if path.exists() else gofreg.datasets.load(name)


def outcomes():
    veteran, models = load("veteran"), ["weibull()", "lognormal()", "weibull(shape=-1)"]
    yield gofreg.compare(VETERAN + "karno", veteran, models=models, by="trt", seed=1)
    if not FIRST:
        yield gofreg.diagnose(VETERAN + "weibull() + karno", veteran)


def tested(formula, data, options):
    return gofreg.test(formula, load(data), pvalue="asymptotic", **options)


def figures(outcome):
    """The numbers that a result or a report gives, some of which it must work out afresh."""
    if isinstance(outcome, gofreg.Report):
        table = outcome.table[["aic", "nrr_pvalue", "smooth_pvalue", "median"]]
        fits = [fit.test(pvalue="asymptotic").statistic for fit in outcome.fits.values()]
        return {"table": table.fillna(0).to_numpy().ravel().tolist(), "fits": fits}
    if hasattr(outcome, "findings"):
        return {"checks": outcome.table[["statistic", "df", "pvalue"]].to_numpy().ravel().tolist()}
    fit = outcome.fit
    found = {
        "params": fit.params.tolist(),
        "se": fit.se.tolist(),
        "loglik": [fit.loglik],
        "test": [outcome.statistic, outcome.df or 0, outcome.pvalue],
        "cells": outcome.cells[["observed", "expected"]].to_numpy(float).ravel().tolist(),
    }
    if "cbind" not in fit.formula:
        found["median"] = fit.predict("quantile", **WALD).iloc[0, :4].tolist()
    if "cbind" not in fit.formula and "bhazard" not in fit.formula:
        found["residuals"] = fit.residuals().dropna().head(3).tolist()
    return found


def corrected(outcome, name, values):
    """Since 0.4.0, the bounds of a regression of measurements use t, as in least squares."""
    if name != "median" or outcome.fit.formula != "speed ~ gumbel() + experiment":
        return values
    p, median, *bounds = values
    wider = (100 / 98) ** 0.5 * stats.t.ppf(0.975, 98) / stats.norm.ppf(0.975)
    return [p, median, *(median + wider * (x - median) for x in bounds)]


def afresh(fit):
    """What a fit says when it is tested again, and of new data."""
    old = fit.formula in [formula for formula, _, _ in CALLS]
    statistic = "dzhaparidze_nikulin" if old else "likelihood_ratio"
    found = {"test": [fit.test(statistic, pvalue="asymptotic").statistic]}
    if "karno" in fit.formula:
        new = load("veteran").iloc[[3, 60, 130]]
        found["new"] = fit.predict("survival", [50], new, **WALD).to_numpy().ravel().tolist()
    return found


def save(folder):
    saved = [tested(*call) for call in calls(gofreg.__version__)]
    said = [
        figures(result) | {f"again {k}": x for k, x in afresh(result.fit).items()}
        for result in saved
    ]
    for outcome in outcomes():
        saved.append(outcome)
        said.append(figures(outcome))
    for name, formula in {} if FIRST else CORRECTED.items():
        fit = gofreg.fit(formula, load(f"faults/{name}"))
        (folder / f"{name}.fit").write_bytes(pickle.dumps(fit))
        fit.predict("quantile").to_csv(folder / f"{name}.csv", index=False)
    for i, (outcome, numbers) in enumerate(zip(saved, said, strict=True)):
        (folder / f"{i}.pickle").write_bytes(pickle.dumps(outcome))
        (folder / f"{i}.json").write_text(json.dumps(numbers))


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    if sys.argv[1:]:
        save(Path(sys.argv[1]))
    else:
        print(json.dumps({repr(c): figures(tested(*c)) for c in calls(gofreg.__version__)}))
