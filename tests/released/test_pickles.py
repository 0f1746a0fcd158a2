"""What a release pickled still opens, and what is pickled now names nothing that could move."""

import io
import json
import os
import pickle
import subprocess
import sys

import autograd.numpy as anp
import pandas as pd
import pytest
from released import record
from support import BareWeibull

import gofreg
from gofreg.registry import registry


class Watchful(pickle.Unpickler):
    def find_class(self, module, name):
        assert not module.startswith("gofreg."), (module, name)
        return super().find_class(module, name)


def round_trip(outcome):
    return Watchful(io.BytesIO(pickle.dumps(outcome))).load()


def test_old_pickles_give_what_they_gave(release, tmp_path):
    old = os.environ | {"PYTHONPATH": str(release)}
    subprocess.run([sys.executable, record.__file__, tmp_path], env=old, check=True)
    paths = list(tmp_path.glob("*.pickle"))
    assert len(paths) == len(record.calls(release.name)) + 1 + (release.name != "0.1.0")
    for path in paths:
        assert (b"gofreg.api.fitted" in path.read_bytes()) == (release.name == "0.1.0")
        opened = pickle.loads(path.read_bytes())
        for outcome in (opened, round_trip(opened)):
            found = record.figures(outcome)
            if isinstance(outcome, gofreg.Result):
                found |= {f"again {k}": x for k, x in record.afresh(outcome.fit).items()}
                assert "saved with" not in str(outcome.fit)
            for name, values in json.loads(path.with_suffix(".json").read_text()).items():
                expected = record.corrected(outcome, name, values)
                assert found[name] == pytest.approx(expected, rel=1e-5, abs=1e-9), (outcome, name)
            assert str(outcome) and json.dumps(outcome.to_dict(), allow_nan=False)
        if isinstance(opened, gofreg.Report):
            opened.save(tmp_path / "report.html")
    for name, formula in record.CORRECTED.items() if release.name == "0.2.0" else ():
        opened = round_trip(pickle.loads((tmp_path / f"{name}.fit").read_bytes()))
        medians = pd.read_csv(tmp_path / f"{name}.csv")["estimate"].to_numpy()
        assert opened.predict("quantile")["estimate"].to_numpy() == pytest.approx(medians)
        if name == "spline_units":  # Its centring made it another model, which no baseline has.
            assert "fit it again" in opened.warnings[-1]
        else:
            right = gofreg.fit(formula, record.load(f"faults/{name}")).params
            assert opened.params.to_dict() == pytest.approx(right.to_dict(), rel=1e-5)


@pytest.mark.parametrize("name", ["fit", "result", "report", "diagnosis"])
def test_a_new_pickle_says_all_that_the_original_does(name):
    result = gofreg.test("Surv(time, event) ~ weibull()", "boag")
    report, diagnosis = record.outcomes()
    outcome = {"fit": result.fit, "result": result, "report": report, "diagnosis": diagnosis}[name]
    again = round_trip(outcome)
    assert (str(again), again.to_dict()) == (str(outcome), outcome.to_dict())


def test_a_fit_keeps_its_own_family_whatever_has_its_name_now(boag):
    fit = gofreg.fit("Surv(time, event) ~ bare_weibull()", boag)
    saved = pickle.dumps(fit)
    registry().entries = [e for e in registry().entries if e.cls is not BareWeibull]
    assert pickle.loads(saved).test().pvalue == fit.test().pvalue


def test_a_family_that_has_changed_since_is_noticed(boag, monkeypatch):
    saved = pickle.dumps(gofreg.fit("Surv(time, event) ~ bare_weibull()", boag))
    other = lambda self, t, shape, scale: anp.log(shape / scale) + 0.1 * anp.log(t)  # noqa: E731
    monkeypatch.setattr(BareWeibull, "log_hazard", other)
    with pytest.warns(gofreg.GofregWarning, match="fit it again"):
        pickle.loads(saved)


def test_a_later_version_is_refused(boag, monkeypatch):
    monkeypatch.setattr("gofreg.api.saved.state.VERSION", 99)
    saved = pickle.dumps(gofreg.fit("Surv(time, event) ~ weibull()", boag))
    with pytest.raises(gofreg.DataError, match="later release"):
        pickle.loads(saved)
