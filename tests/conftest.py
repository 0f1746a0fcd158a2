import os
import sys
from collections import Counter

import matplotlib
import pytest
from hypothesis import HealthCheck, settings
from support import BareLogistic, BareWeibull

import gofreg
from gofreg.registry import registry

matplotlib.use("Agg")
settings.register_profile(
    "quick",
    derandomize=True,
    deadline=None,
    max_examples=30,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("quick")


def pytest_collection_modifyitems(config, items):
    """Keep every third case of a test that is marked `sampled`, unless GOFREG_LAWS=all."""
    seen, spared = Counter(), set()
    for item in items:
        if item.get_closest_marker("sampled") and os.environ.get("GOFREG_LAWS") != "all":
            spared |= {item} if seen[item.function] % 3 else set()
            seen[item.function] += 1
    config.hook.pytest_deselected(items=list(spared))
    items[:] = [item for item in items if item not in spared]


@pytest.fixture(autouse=True)
def _own_plugins():
    """Give every test the bare families, and forget whatever it registers."""
    before = registry().entries
    gofreg.register(BareWeibull)
    gofreg.register(BareLogistic)
    yield
    registry().entries = before


@pytest.fixture
def boag():
    return gofreg.datasets.load("boag")


@pytest.fixture
def veteran():
    return gofreg.datasets.load("veteran")


@pytest.fixture(autouse=True)
def _closed_figures():
    """pyplot keeps every figure, and warns whichever test opens one too many."""
    yield
    if pyplot := sys.modules.get("matplotlib.pyplot"):
        pyplot.close("all")
