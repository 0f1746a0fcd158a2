"""Describe the gofreg that Python imports: its interface, and its answers to varied calls.

`0.1.0.json` and `0.2.0.json` are this script's output under those releases, and are never written
again. `python record.py FOLDER` instead pickles some outcomes there, with what each of them says.
"""

import dataclasses
import inspect
import json
import pickle
import sys
import tempfile
import warnings
from pathlib import Path

import pandas as pd

import gofreg
from gofreg.cli import main

DATA = Path(__file__).parent.parent / "data"
BOAG, VETERAN = "Surv(time, event) ~ ", "Surv(time, status) ~ "
GAPS = 'Survr(id, tstop, status, timescale="calendar") ~ '
SEPALS = "cbind({}, {}) ~ mvnormal()".format(*pd.read_csv(DATA / "setosa.csv"))
RIVERS = "{} ~ ".format(*pd.read_csv(DATA / "rivers.csv"))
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
    (RIVERS + "inverse_gaussian()", "rivers", {"estimator": "min_chisq", "statistic": "pearson"}),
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
    if name == "genfan":  # 0.1.0 doesn't bundle it.
        path = DATA.parent.parent / "gofreg/datasets/genfan.csv"
    return pd.read_csv(path) if path.exists() else gofreg.datasets.load(name)


def arguments(function):
    """Each argument's name, its kind and whether it is required."""
    try:
        found = inspect.signature(function).parameters.values()
    except (TypeError, ValueError):
        return None
    return [[a.name, a.kind.name, a.default is a.empty] for a in found]


def members(thing):
    """The public members of a class or an instance, with the arguments of those that have any."""
    cls = thing if isinstance(thing, type) else type(thing)
    names = {*dir(thing), *(getattr(cls, "__dataclass_fields__", ()))}
    inherited = dir(BaseException) if issubclass(cls, BaseException) else ()
    return {
        name: arguments(x) if inspect.isroutine(x := getattr(cls, name, None)) else None
        for name in sorted(names)
        if not name.startswith("_") and name not in inherited
    }


def paths(value, path=""):
    """Every key of a JSON value, as a path."""
    if isinstance(value, list):
        return set().union(*(paths(item, path) for item in value))
    if isinstance(value, dict):
        return {path}.union(*(paths(item, f"{path}/{key}") for key, item in value.items()))
    return {path}


def outcomes():
    veteran, models = load("veteran"), ["weibull()", "lognormal()", "weibull(shape=-1)"]
    result = gofreg.test(VETERAN + "weibull() + karno | trt", veteran)
    later = {} if FIRST else {"diagnosis": gofreg.diagnose(VETERAN + "weibull() + karno", veteran)}
    return later | {
        "fit": result.fit,
        "result": result,
        "report": gofreg.compare(VETERAN + "karno", veteran, models=models, by="trt", seed=1),
        "power": gofreg.power("weibull()", "gamma(shape=2, rate=1)", 99, method="asymptotic"),
    }


def interface():
    """Signatures by name, and sets of names by what they belong to."""
    signatures, made = {}, outcomes()
    for module in (gofreg, gofreg.core, gofreg.special, gofreg.testing, gofreg.datasets):
        for name in module.__all__:
            thing, key = getattr(module, name), f"{module.__name__}.{name}"
            # Users get a Fit, Result or Report from a function, and never construct one.
            built = callable(thing) and name not in ("Fit", "Result", "Report", "Diagnosis", "Kind")
            signatures[key] = arguments(thing) if built else None
            if isinstance(thing, type):
                signatures |= {f"{key}.{member}": x for member, x in members(thing).items()}
    for name, thing in made.items():
        signatures |= {f"{name}.{member}": x for member, x in members(thing).items()}

    fit, result = made["fit"], made["result"]
    tables = {
        "summary": fit.summary(),
        "conf_int": fit.conf_int(),
        "survival": fit.predict("survival", [10]),
        "quantile": fit.predict("quantile"),
        "simulate": fit.simulate(1),
        "cells": result.cells,
        "report": made["report"].table,
        "kaplan_meier": gofreg.kaplan_meier(VETERAN + "trt", load("veteran")),
    }
    if not FIRST:
        arms = gofreg.fit(VETERAN + "weibull() + C(trt)", load("veteran"))
        tables |= {
            "contrast": arms.contrast("survival", [10], by="trt"),
            "draws": arms.draws(2, seed=1),
            "diagnosis": made["diagnosis"].table,
            "predictions": made["report"].predictions,
            "contrasts": made["report"].contrasts,
        }
        with tempfile.TemporaryDirectory() as folder:
            made["report"].save(path := Path(folder, "report.xlsx"))
            tables |= {f"sheet {k}": x for k, x in pd.read_excel(path, sheet_name=None).items()}
    names = {f"columns of {name}": list(table) for name, table in tables.items()}
    names |= {f"JSON of {name}": paths(thing.to_dict()) for name, thing in made.items()}
    names |= {
        f"flags of {name}": [flag for option in command.params for flag in option.opts]
        for name, command in main.commands.items()
    }
    names["plugins"] = [f"{p['kind']} {p['name']}" for p in gofreg.list_plugins() if built_in(p)]
    names["keys of list_plugins"] = gofreg.list_plugins()[0]
    names["fields of Power"] = [field.name for field in dataclasses.fields(made["power"])]
    return {"signatures": signatures, "names": {key: sorted(x) for key, x in names.items()}}


def built_in(plugin):
    return plugin["package"] == "gofreg"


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
    made = outcomes()
    for name in ["report"] if FIRST else ["report", "diagnosis"]:
        saved.append(made[name])
        said.append(figures(made[name]))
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
        answers = {repr(c): figures(tested(*c)) for c in calls(gofreg.__version__)}
        found = interface() | {"answers": answers}
        lines = [
            f"{json.dumps(part)}: {{\n"
            + ",\n".join(f" {json.dumps(key)}: {json.dumps(x)}" for key, x in entries.items())
            + "\n}"
            for part, entries in found.items()
        ]
        print("{\n" + ",\n".join(lines) + "\n}")
