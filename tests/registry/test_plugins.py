import math
import os
import runpy
import subprocess
import sys

import autograd.numpy as anp
import numpy as np
import pytest
from scipy import stats
from support import KERNELS, ROOT, BareWeibull

import gofreg
from gofreg.cli.scaffold import write_plugin
from gofreg.core import cell_discrepancy
from gofreg.inference.model_sets import named_models

BUILT_IN = [entry["name"] for entry in gofreg.list_plugins() if entry["package"] == "gofreg"]
BUILT_IN = ["genf(P=0)" if name == "genf" else name for name in BUILT_IN]


@pytest.mark.sampled
@pytest.mark.parametrize(
    "name",
    [*BUILT_IN, *(f'gbs("{kernel}")' for kernel in KERNELS[1:]), "bare_weibull", "bare_logistic"],
)
def test_every_built_in_passes_the_checks(name):
    gofreg.testing.assert_valid(name)


def broken(base=BareWeibull, **parts):
    return type("Broken", (base,), {"name": "broken", **parts})


MISTAKES = {
    "math": (
        lambda self, t, shape, scale: math.log(shape / scale) + (shape - 1) * anp.log(t / scale),
        "autograd.numpy",
    ),
    "numpy": (
        lambda self, t, shape, scale: np.log(
            np.where(t > 1, shape, scale) * np.asarray(shape, float)
        ),
        "autograd.numpy",
    ),
    "scipy": (
        lambda self, t, shape, scale: stats.weibull_min.logpdf(t, shape, scale=scale),
        "autograd.numpy",
    ),
    "if": (lambda self, t, shape, scale: shape if t > 1 else scale, "np.where"),
    "names": (lambda self, t, k, scale: k * t, r"names must match.*t, shape, scale"),
    "not integrable": (
        lambda self, t, shape, scale: anp.log(scale) - (1 + shape) * anp.log(t),
        "isn't integrable at 0",
    ),
    "no return": (lambda self, t, shape, scale: None, "returns nothing"),
}


@pytest.mark.parametrize("mistake", MISTAKES)
def test_a_common_mistake_gets_a_plain_message(mistake, boag):
    log_hazard, message = MISTAKES[mistake]
    family = gofreg.register(broken(log_hazard=log_hazard))
    with pytest.raises(gofreg.PluginError, match=message):
        gofreg.fit("Surv(time, event) ~ broken()", boag)
    with pytest.raises(AssertionError, match=message):
        gofreg.testing.assert_valid(family)


def _wrong_df(self, estimate, cells):
    value, df = cell_discrepancy(estimate, cells).quadratic_form()
    return gofreg.Outcome(value, df - 3)


def _biased(self, pilot, rule):
    return pilot.maximize(lambda d, x: anp.sum(d.log_density(1.3 * x), axis=1), pilot.sample.values)


def _noisy(self, pilot, rule):
    return pilot.maximize(
        lambda d, x: anp.sum(d.log_density(x), axis=1),
        pilot.sample.values[:, ::4],
        efficiency="full",
    )


@pytest.mark.parametrize(
    ("plugin", "message"),
    [
        (
            broken(cumulative_hazard=lambda self, t, shape, scale: 2 * (t / scale) ** shape),
            "cumulative_hazard .*disagrees",
        ),
        (
            broken(inverse_cumulative_hazard=lambda self, r, shape, scale: scale * r**shape),
            "inverse_cumulative_hazard disagrees",
        ),
        (
            broken(log_hazard=lambda self, t, shape, scale: shape * anp.log(t) - anp.mean(scale)),
            "element by element|single values",
        ),
        (
            broken(log_hazard=lambda self, t, shape, scale: anp.log(shape * scale + 0 * t)),
            "redundant",
        ),
        (broken(parameters=["shape"]), "must set parameters"),
        (broken(name="two words"), "needs a name"),
        (broken(gofreg.Statistic), "must define the method compute"),
        (broken(gofreg.Statistic, compute=_wrong_df), "of true models"),
        (
            broken(
                gofreg.Statistic,
                compute=lambda self, e, c: gofreg.Outcome(1 / cell_discrepancy(e, c).pearson),
            ),
            "large must mean misfit",
        ),
        (broken(gofreg.Estimator, estimate=_biased), "biased"),
        (broken(gofreg.Estimator, estimate=_noisy), "standard errors"),
        (
            broken(
                gofreg.CellRule,
                place=lambda self, e: gofreg.Cells(np.array([[2.0, 1, 0.5]] * len(e.sample))),
            ),
            "rising order",
        ),
        (broken(gofreg.CellRule, place=lambda self, e: gofreg.Cells(np.array([0.5, 1]))), "shape"),
    ],
)
def test_a_broken_plugin_fails_with_advice(plugin, message):
    with pytest.raises(AssertionError, match=message):
        gofreg.testing.assert_valid(plugin)


def test_registering_again_replaces_but_never_replaces_a_built_in(boag):
    for factor in (1, 2):
        gofreg.register(
            broken(
                parameters={"rate": gofreg.positive},
                log_hazard=lambda self, t, rate, k=factor: anp.log(k * rate),
            )
        )
        assert gofreg.fit("Surv(time, event) ~ broken()", boag).params["rate"] == pytest.approx(
            0.01177352 / factor
        )
    gofreg.register(broken(name="weibull"))
    assert "local" in gofreg.fit("Surv(time, event) ~ weibull()", boag).versions
    assert "local" not in gofreg.fit("Surv(time, event) ~ gofreg.weibull()", boag).versions
    assert "local" in gofreg.fit("Surv(time, event) ~ local.weibull()", boag).versions
    assert (
        "gofreg.weibull()" in gofreg.compare("Surv(time, event) ~ 1", boag, statistics="nrr").fits
    )


@pytest.fixture
def installed(tmp_path):
    """Lay out packages as an installer would, and run the command line beside them."""
    _, files = write_plugin(str(tmp_path / "gofreg-demo"))
    source = files[2].read_text()
    for package, code in (
        ("one", source),
        ("two", source),
        ("bad", "import no_such_module"),
        ("typo", source.replace("gofreg_families", "gofreg_family")),
    ):
        (tmp_path / f"{package}.py").write_text(code)
        (info := tmp_path / f"gofreg_{package}-1.5.dist-info").mkdir()
        (info / "METADATA").write_text(f"Name: gofreg-{package}\nVersion: 1.5\n")
        (info / "entry_points.txt").write_text(f"[gofreg]\n{package} = {package}\n")

    def run(*arguments, **variables):
        environment = {
            **os.environ,
            "PYTHONPATH": os.pathsep.join([str(tmp_path), str(ROOT)]),
            "GOFREG_NO_PLUGINS": "",
            **variables,
        }
        return subprocess.run(
            [sys.executable, "-m", "gofreg", *arguments],
            capture_output=True,
            text=True,
            env=environment,
            check=False,
        )

    return run


def test_discovery(installed):
    chosen = installed("fit", "Surv(time, event) ~ gofreg_two.demo()", "boag", "--json")
    assert '"gofreg-two": "1.5"' in chosen.stdout
    assert (chosen.stderr.count("'gofreg-bad'"), chosen.stderr.count("'gofreg-typo'")) == (1, 1)
    contested = installed("fit", "Surv(time, event) ~ demo()", "boag")
    assert contested.returncode == 2
    assert "gofreg_one.demo" in contested.stderr
    assert "gofreg_two.demo" in contested.stderr
    off = installed("plugins", GOFREG_NO_PLUGINS="1")
    assert ("weibull" in off.stdout, "demo" in off.stdout, off.stderr) == (True, False, "")


def test_installed_plugins_beside_bad_metadata_a_new_built_in_and_register(installed, tmp_path):
    for name, text in (
        ("other", "[console_scripts]\nno equals sign\n"),
        ("odd", "[gofreg]\nnor here"),
    ):
        (info := tmp_path / f"{name}-1.dist-info").mkdir()
        (info / "METADATA").write_text(f"Name: {name}\nVersion: 1\n")
        (info / "entry_points.txt").write_text(text)
    source = (tmp_path / "one.py").read_text().replace('"demo"', '"cure"')
    (tmp_path / "one.py").write_text(source + "\n\ngofreg.register(gofreg_families()[0])\n")
    found = installed("fit", "Surv(time, event) ~ gofreg.cure(cure())", "boag", "--json")
    assert '"gofreg-one": "1.5"' in found.stdout
    assert [name in found.stderr for name in ("'odd'", "'other'", "'gofreg-one'")] == [
        True,
        False,
        False,
    ]


def test_a_registered_plugin_wins_over_a_new_built_in_name(boag):
    gofreg.register(broken(name="cure"))
    mine = gofreg.fit("Surv(time, event) ~ cure()", boag)
    assert mine.params.tolist() == pytest.approx([0.966, 85.937], abs=1e-3)
    assert "cured" in gofreg.fit("Surv(time, event) ~ gofreg.cure(weibull())", boag).params
    assert "gofreg.cure(weibull())" in named_models("flexible", mine._inner.problem.sample)


def test_parameters_may_follow_an_option_and_knots_the_data(boag):
    @gofreg.register
    class Steps(gofreg.Family):
        name = "steps"

        def __init__(self, k=1, at=None):
            self.k, self.at = k, at
            self.parameters = {f"r{j}": gofreg.positive for j in range(k + 1)}

        def for_data(self, t, event, weights):
            return Steps(
                self.k, np.quantile(t[event > 0], np.linspace(0, 1, self.k + 2)[1:-1]).tolist()
            )

        def log_hazard(self, t, **rates):
            piece = np.searchsorted(self.at, t * (1 - 1e-12))
            return sum(anp.log(rates[f"r{j}"]) * (piece == j) for j in range(self.k + 1))

        def kinks(self, **rates):
            return self.at

    ours, built_in = (
        gofreg.fit(f"Surv(time, event) ~ {x}(k=2)", boag) for x in ("steps", "piecewise")
    )
    assert ours.params.tolist() == pytest.approx(built_in.params.tolist(), rel=1e-6)


@pytest.mark.parametrize("kind", ["counts", "statistic"])
def test_a_new_plugin_passes_its_own_tests(kind, tmp_path, monkeypatch):
    name, files = write_plugin(str(tmp_path / f"gofreg-new-{kind}"), kind)
    monkeypatch.syspath_prepend(files[0].parent)
    names = runpy.run_path(str(files[3]))
    gofreg.register(names[name.title().replace("_", "")])
    tests = [test for key, test in names.items() if key.startswith("test_")]
    assert len([test() for test in tests]) > 1


def test_new_plugin_never_overwrites(tmp_path):
    (tmp_path / "README.md").write_text("mine")
    with pytest.raises(gofreg.GofregError, match="overwrite"):
        write_plugin(str(tmp_path))
    assert [path.read_text() for path in tmp_path.iterdir()] == ["mine"]


@pytest.mark.parametrize(
    ("folder", "family"),
    [
        ("gofreg-Burr XII", "burr_xii"),
        ("weibull", "my_weibull"),
        ("3p", "my_3p"),
        ("log", "my_log"),
    ],
)
def test_new_plugin_picks_a_name_that_a_formula_can_call(folder, family, tmp_path):
    assert write_plugin(str(tmp_path / folder))[0] == family


def family(log_hazard, **parameters):
    members = {"name": "mine", "parameters": parameters, "log_hazard": log_hazard}
    return gofreg.register(type("Mine", (gofreg.Family,), members))


def steps(self, t, early, late, change):
    return anp.where(t < change, anp.log(early), anp.log(late))


def test_a_piecewise_hazard_needs_its_change_point_fixed(boag):
    family(steps, **dict.fromkeys(["early", "late", "change"], gofreg.positive))
    t, d = boag["time"], boag["event"]
    rates = d[t < 30].sum() / t.clip(0, 30).sum(), d[t >= 30].sum() / (t - 30).clip(0).sum()
    fit = gofreg.fit("Surv(time, event) ~ mine(change=30)", boag)
    assert fit.params.tolist() == pytest.approx(rates, rel=1e-7)
    with pytest.raises(gofreg.PluginError, match="no slope in 'change'"):
        gofreg.fit("Surv(time, event) ~ mine()", boag)


def test_a_redundant_parameter_is_named(boag):
    family(lambda self, t, a, b: anp.log(a / b), a=gofreg.positive, b=gofreg.positive)
    with pytest.raises(gofreg.PluginError, match="can't tell a, b apart"):
        gofreg.fit("Surv(time, event) ~ mine()", boag)


def test_survival_is_zero_past_the_end_of_the_support():
    family(lambda self, t, end: anp.log(3) - anp.log(end - t), end=gofreg.positive)
    fit = gofreg.fit("x ~ mine(end=10)", {"x": [1.0, 2, 3]})
    assert fit.predict("survival", [5, 20])["estimate"].tolist() == pytest.approx([1 / 8, 0])


def test_a_vanishing_term_leaves_the_predictions_of_the_limit(boag):
    def additive(self, t, a, b, c, d):
        return anp.log(b / a * (t / a) ** (b - 1) + d / c * (t / c) ** (d - 1))

    family(additive, **dict.fromkeys("abcd", gofreg.positive))
    seconds = boag.assign(time=boag["time"] * 86400)
    fits = (gofreg.fit(f"Surv(time, event) ~ {name}()", seconds) for name in ("mine", "weibull"))
    ours, limit = (fit.predict("survival", [1, 4e6])["estimate"].tolist() for fit in fits)
    assert ours == pytest.approx(limit, abs=0.01)


def test_a_cure_model_passes_the_checks():
    def cure(self, t, p, k, s):
        z = (t / s) ** k
        log_density = anp.log((1 - p) * k / t) + k * anp.log(t / s) - z
        return log_density - anp.log(p + (1 - p) * anp.exp(-z))

    plugin = family(cure, p=gofreg.interval(0, 1), k=gofreg.positive, s=gofreg.positive)
    gofreg.testing.assert_valid(plugin, p=0.3, k=1.5, s=2)


def test_a_bare_family_on_the_whole_line_reaches_far_into_its_tail():
    bare, built_in = (gofreg.fit(f"speed ~ {x}logistic()", "michelson") for x in ("bare_", ""))
    for kind, times in (("restricted_mean", [800, 900]), ("survival", [-1e12, 800, 900])):
        found, expected = (fit.predict(kind, times).to_numpy() for fit in (bare, built_in))
        np.testing.assert_allclose(found, expected, rtol=1e-5)


class Quantiles(gofreg.CellRule):
    name = "quantiles"

    def place(self, estimate):
        return gofreg.Cells(estimate.distribution.quantile(np.arange(1, self.k) / self.k))


def test_a_rule_that_forgets_covariates_is_told():
    assert "each row has its own distribution" in repr(gofreg.testing.check(Quantiles))


@pytest.mark.parametrize(
    ("members", "message"),
    [
        ({"start": lambda self, t, event, weights: [1, 2]}, "must return a dict"),
        (
            {"cumulative_hazard": lambda self, t, shape, scale: 2 * (t / scale) ** shape},
            "disagrees",
        ),
    ],
)
def test_a_wrong_optional_method_is_caught_on_first_use(members, message, boag):
    gofreg.register(broken(**members))
    with pytest.raises(gofreg.PluginError, match=message):
        gofreg.fit("Surv(time, event) ~ broken()", boag)


def test_a_family_that_imports_functions_by_name_runs_on_workers(boag):
    from autograd.numpy import exp, log, log1p
    from autograd.scipy.special import expit

    from gofreg.special import gammaln, log1mexp

    @gofreg.register
    class Mine(gofreg.Family):
        name = "mine"
        parameters = {"shape": gofreg.positive, "scale": gofreg.positive}

        def log_hazard(self, t, shape, scale):
            log_shape = gammaln(shape + 1) - gammaln(shape)
            return log_shape - log(scale) - log1p(t / scale)

        def cumulative_hazard(self, t, shape, scale):
            share = expit(log(t / scale))
            return shape * (log(t / scale) - log(share)) + 0 * exp(log1mexp(-shape))

    fit = gofreg.fit("Surv(time, event) ~ mine()", boag)
    one, two = (fit.test(pvalue="bootstrap", n_boot=99, seed=1, n_jobs=n).pvalue for n in (1, 2))
    assert one == two


def test_a_statistic_that_ignores_frequencies_fails_its_check():
    class Unweighted(gofreg.Statistic):
        name, takes, uses_cells = "unweighted", ("complete",), False

        def compute(self, estimate, cells):
            return gofreg.Outcome(np.sum(estimate.cox_snell**2, axis=-1))

    assert "FAIL  on complete data, frequencies" in repr(gofreg.testing.check(Unweighted))


def test_a_hazard_that_overflows_in_the_tail_fails_its_check():
    class Careless(gofreg.Family):
        name, parameters = "careless", {"rate": gofreg.positive}

        def log_hazard(self, t, rate):
            return anp.log(rate * anp.exp(rate * t) / (1 + anp.exp(rate * t)))

    assert "FAIL  its hazard is finite far into" in repr(gofreg.testing.check(Careless))


def test_a_plugins_fit_finds_the_higher_of_its_maxima():
    """Aarset's (1987) devices. Many starts of scipy's BFGS reach -207.27, and most stop lower."""

    class Bathtub(gofreg.Family):
        name, parameters = "bathtub", dict.fromkeys(["a", "b", "c", "d"], gofreg.positive)

        def log_hazard(self, t, a, b, c, d):
            early = anp.log(a / t) - anp.logaddexp(0, -a * anp.log(t / b))
            return anp.logaddexp(early, anp.log(c / t) + c * anp.log(t / d))

    gofreg.register(Bathtub)
    times = [0.1, 0.2, 1, 1, 1, 1, 1, 2, 3, 6, 7, 11, 12, 18, 18, 18, 18, 18, 21, 32, 36, 40, 45]
    times += [46, 47, 50, 55, 60, 63, 63, 67, 67, 67, 67, 72, 75, 79, 82, 82, 83, 84, 84, 84, 85]
    times += [85, 85, 85, 85, 86, 86]
    assert gofreg.fit("rounded(t, 0) ~ bathtub()", {"t": times}).loglik > -207.28


def test_the_check_sees_a_survival_that_underflows_in_the_tail():
    class Exponentiated(gofreg.Family):
        """A power of the exponential's distribution function."""

        name, parameters = "exponentiated", {"power": gofreg.positive}

        def log_density(self, t, power):
            return anp.log(power) - t + (power - 1) * gofreg.special.log1mexp(-t)

        def log_survival(self, t, power):
            return anp.log(1 - (1 - anp.exp(-t)) ** power)

    assert "log_survival is not finite" in " ".join(
        str(gofreg.testing.check(Exponentiated)).split()
    )
