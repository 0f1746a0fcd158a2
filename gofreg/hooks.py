"""The hooks through which every plugin, built in or not, reaches gofreg."""

import pluggy

hookspec = pluggy.HookspecMarker("gofreg")
hookimpl = pluggy.HookimplMarker("gofreg")


@hookspec
def gofreg_families() -> list[type] | None:
    """Return subclasses of `gofreg.Family` or `gofreg.MultivariateFamily`."""


@hookspec
def gofreg_estimators() -> list[type] | None:
    """Return subclasses of `gofreg.Estimator`."""


@hookspec
def gofreg_cell_rules() -> list[type] | None:
    """Return subclasses of `gofreg.CellRule`."""


@hookspec
def gofreg_statistics() -> list[type] | None:
    """Return subclasses of `gofreg.Statistic`."""


@hookspec
def gofreg_checks() -> list[type] | None:
    """Return subclasses of `gofreg.Check`."""


@hookspec
def gofreg_translators() -> list[type] | None:
    """Return subclasses of `gofreg.core.Translator`."""
