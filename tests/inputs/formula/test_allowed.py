"""A formula can't reach files or other code, wherever its text is read."""

import numpy as np
import pytest

import gofreg

MODEL = "Surv(time, status) ~ weibull()"
REACHING = [
    'np.savetxt("kept.txt", karno)',
    'np.loadtxt("kept.txt")',
    'np.fromfile("kept.txt")',
    'np.lib.npyio.DataSource().open("kept.txt", "w")',
    '(karno).to_csv("kept.txt")',
    '`karno`.values.tofile("kept.txt")',
    'np.array(karno).dump("kept.txt")',
    '(karno).agg("to_csv", 0, "kept.txt")',
    'np.apply_along_axis(np.save, 0, ["kept.txt"], karno)',
    '_gofreg0_.to_csv("kept.txt")',
    'log.__globals__["np"].savetxt("kept.txt", karno)',
    'contr.sum.__init__.__globals__["numpy"].savetxt("kept.txt", karno)',
    '(lambda: np.savetxt("kept.txt", karno))()',
    '[np.savetxt("kept.txt", karno) for x in [1]]',
    """f'{np.savetxt("kept.txt", [1])}'""",
    'open("kept.txt", "w")',
    "np.random.normal(karno)",
    "np.add(karno, 1, karno)",
    "np.sqrt(karno, out=karno)",
    'center(karno, _state={"center": 1})',
]


@pytest.fixture
def kept(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "kept.txt").write_text("1\n" * 137)
    yield
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == {"kept.txt": "1\n" * 137}


@pytest.mark.parametrize("code", REACHING)
def test_terms_are_refused_unrun(kept, veteran, code):
    with pytest.raises(gofreg.FormulaError):
        gofreg.fit(f"{MODEL} + I({code} + age)", veteran)


@pytest.mark.parametrize(
    "formula",
    [
        "Surv(CODE, status) ~ weibull()",
        "Surv(rounded(time, CODE), status) ~ weibull()",
        'Surv(time, CODE, type="mstate") ~ weibull()',
        "Surv(time, status) ~ weibull(shape=CODE)",
        "Surv(time, status) ~ gbs(kernel='CODE')",
        "Surv(time, status) ~ scipy('CODE')",
        "status ~ binomial(CODE)",
        *(f"{MODEL} + {x}(CODE)" for x in ("offset", "shape", "tvc", "cluster", "strata", "C")),
        MODEL + " + {CODE}",
        MODEL + " | CODE",
    ],
)
def test_every_part_of_a_formula(kept, veteran, formula):
    with pytest.raises(gofreg.FormulaError):
        gofreg.fit(formula.replace("CODE", REACHING[0]), veteran)


def test_every_other_text(kept, veteran):
    fit, code = gofreg.fit(MODEL + " + karno", veteran), REACHING[0]
    for call in (
        lambda: fit.update(f". ~ . + {code}"),
        lambda: fit.diagnose(against=code),
        lambda: fit.test(cells=code),
        lambda: fit.test(statistic=f"smooth({code})"),
        lambda: fit.predict("mean", newdata={"karno": code}),
        lambda: gofreg.fit(MODEL, veteran, weights=code),
        lambda: gofreg.compare("Surv(time, status) ~ 1", veteran, by=code),
        lambda: gofreg.kaplan_meier(f"Surv(time, status) ~ {code}", veteran),
    ):
        with pytest.raises(gofreg.GofregError):
            call()


def test_numpys_mathematics_is_allowed(veteran):
    age = veteran["age"]
    column = np.where(age > 50, np.tanh(np.clip(age, 0, 70) / np.pi / 20), np.std(age) / 10)
    term = "np.where(age > 50, np.tanh(np.clip(age, 0, 70) / np.pi / 20), np.std(age) / 10)"
    fits = [gofreg.fit(f"{MODEL} + {x}", veteran.assign(x=column)) for x in (term, "x")]
    assert fits[0].loglik == pytest.approx(fits[1].loglik)
