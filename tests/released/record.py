"""Describe the gofreg that Python imports: its interface, and its answers to varied calls.

`0.1.0.json` is this script's output under commit fd69782, and is never written again.
`python record.py FOLDER` instead pickles some outcomes there, with what each of them says.
"""

import dataclasses
import inspect
import json
import pickle
import sys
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
    return {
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
            built = callable(thing) and name not in ("Fit", "Result", "Report", "Kind")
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
    fit = outcome.fit
    found = {
        "params": fit.params.tolist(),
        "se": fit.se.tolist(),
        "loglik": [fit.loglik],
        "test": [outcome.statistic, outcome.df or 0, outcome.pvalue],
        "cells": outcome.cells[["observed", "expected"]].to_numpy(float).ravel().tolist(),
    }
    if "cbind" not in fit.formula:
        found["median"] = fit.predict("quantile").iloc[0].tolist()
        found["residuals"] = fit.residuals().dropna().head(3).tolist()
    return found


def afresh(fit):
    """What a fit says when it is tested again, and of new data."""
    found = {"test": [fit.test("dzhaparidze_nikulin", pvalue="asymptotic").statistic]}
    if "karno" in fit.formula:
        new = load("veteran").iloc[[3, 60, 130]]
        found["new"] = fit.predict("survival", [50], new).to_numpy().ravel().tolist()
    return found


def save(folder):
    saved = [tested(*call) for call in CALLS]
    said = [
        figures(result) | {f"again {k}": x for k, x in afresh(result.fit).items()}
        for result in saved
    ]
    saved.append(outcomes()["report"])
    said.append(figures(saved[-1]))
    for i, (outcome, numbers) in enumerate(zip(saved, said, strict=True)):
        (folder / f"{i}.pickle").write_bytes(pickle.dumps(outcome))
        (folder / f"{i}.json").write_text(json.dumps(numbers))


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    if sys.argv[1:]:
        save(Path(sys.argv[1]))
    else:
        found = interface() | {"answers": {repr(c): figures(tested(*c)) for c in CALLS}}
        lines = [
            f"{json.dumps(part)}: {{\n"
            + ",\n".join(f" {json.dumps(key)}: {json.dumps(x)}" for key, x in entries.items())
            + "\n}"
            for part, entries in found.items()
        ]
        print("{\n" + ",\n".join(lines) + "\n}")
