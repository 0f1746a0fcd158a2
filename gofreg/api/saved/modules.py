"""Stand-ins for the modules of earlier releases, which pickles and plugins may name.

A class loads from its new home. One that is gone loads as a bare record for `migration.py`.
"""

import sys
from functools import partial
from importlib import import_module
from importlib.machinery import ModuleSpec
from importlib.util import find_spec
from types import ModuleType
from typing import Any

#: Where each package or file of 0.2.0 is now. A file that isn't listed went with its package.
_MOVED = {
    "api.cautions": "inference.fit_warnings",
    "api.caveats": "inference.pvalue_warnings",
    "api.inference": "api.fit",
    "api.synthetic": "inference.simulated_frame",
    "calls": "core.calls",
    "cell_rules": "builtin.cell_rules",
    "checks": "builtin.checks",
    "diagnosis": "inference.diagnosis",
    "diagnosis.diagnosis": "api.diagnosis",
    "diagnosis.pictures": "output.plots.diagnosis",
    "discrepancy": "engine.discrepancy",
    "discrepancy.blended": "engine.discrepancy.interpolated_strata",
    "discrepancy.follow_up": "engine.discrepancy.shared_nodes",
    "display": "output.documents",
    "display.cell_table": "inference.cell_table",
    "estimators": "builtin.estimators",
    "extension": "engine.extension",
    "extension.reading": "engine.departures",
    "families": "builtin.families",
    "fitting": "engine.fitting",
    "fitting.climbing": "engine.fitting.ascent",
    "fitting.flaws": "engine.fitting.improper_maxima",
    "fitting.part": "engine.fitting.inner_family",
    "fitting.sketch": "engine.fitting.quadrature_starts",
    "formula": "inputs.formula",
    "formula.doubts": "inputs.formula.spellings",
    "formula.ends": "inputs.formula.censoring_types",
    "io": "inputs.files",
    "io.bounds": "inputs.files.detection_limits",
    "io.habits": "inputs.files.conventions",
    "io.numbering": "inputs.files.row_numbers",
    "io.summaries": "inputs.files.summary_rows",
    "model": "engine.model",
    "model.ends": "engine.model.support_ends",
    "model.line": "engine.model.support_integrals",
    "model.vetting": "engine.model.family_validation",
    "nonparametric": "engine.nonparametric",
    "numerics.gamma_tails": "numerics.loggamma",
    "numerics.panels": "numerics.quadrature",
    "planning": "api",
    "planning.power": "api.power",
    "planning.scenario": "inference.scenario",
    "plots": "output.plots",
    "prediction": "inference.prediction",
    "prediction.fitted": "inference.fitted",
    "prediction.frames": "inference.prediction_frames",
    "prediction.strata": "inference.strata",
    "prediction.open_ends": "inference.prediction.unbounded_intervals",
    "procedure": "inference.procedure",
    "report": "output.report",
    "report.arms": "inference.comparison.arms",
    "report.comparison": "api.comparison",
    "report.contents": "inference.comparison.contents",
    "report.departures": "output.report.findings",
    "report.model_sets": "inference.model_sets",
    "report.outlook": "inference.comparison.arm_estimates",
    "report.report": "api.report",
    "report.request": "inference.comparison.request",
    "report.sections": "inference.comparison.sections",
    "report.verdict": "inference.comparison.verdict",
    "resampling": "inference.resampling",
    "saved": "api.saved",
    "scaffold": "cli.scaffold",
    "schemes": "engine.schemes",
    "schemes.ends": "engine.model.recorded_intervals",
    "statistics": "builtin.statistics",
}
#: The files of 0.1.0 that were gone by 0.2.0.
_GONE = {
    "api": "coefficients fitted planning",
    "core": "discrepancy distribution domains estimate model multinomial sample scaling",
    "resampling": "procedure",
}
_ELSEWHERE = ("gofreg", "gofreg.core", "gofreg.api.power", "gofreg.formatting")


class _Finder:
    """The last resort of an import."""

    def find_spec(self, name: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        top, _, old = name.partition(".")
        package, _, file = old.partition(".")
        if top != "gofreg":
            return None
        moved = _MOVED.get(old) or (package in _MOVED and f"{_MOVED[package]}.{file}")
        home = f"gofreg.{moved}" if moved and find_spec(f"gofreg.{moved}") else None
        if not (home or file in _GONE.get(package, "").split()):
            return None
        return ModuleSpec(name, self, loader_state=home, is_package=not file)  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        assert module.__spec__ is not None
        vars(module)["__getattr__"] = partial(_stand_in, module.__spec__.loader_state)


def _stand_in(home: str | None, name: str) -> Any:
    if home and not name.startswith("__") and hasattr(module := import_module(home), name):
        return getattr(module, name)
    if name.startswith("_") or (home and name.islower()):
        raise AttributeError(name)
    modules = (module for module in map(import_module, _ELSEWHERE) if hasattr(module, name))
    return next((getattr(module, name) for module in modules), None) or type(name, (), {})


def install() -> None:
    sys.meta_path.append(_Finder())
