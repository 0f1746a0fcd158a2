"""No output replaces a file that data were read from."""

import pytest
from click.testing import CliRunner
from support import load

import gofreg
from gofreg.cli import main

FORMULA = "Surv(time, event) ~ weibull()"


@pytest.fixture
def path(tmp_path, monkeypatch):
    """A data file in the working folder, which must end as it began."""
    monkeypatch.chdir(tmp_path)
    load("boag").assign(note=tmp_path.name).to_csv(path := tmp_path / "in.csv", index=False)
    before = path.read_bytes()
    yield path
    assert path.read_bytes() == before


@pytest.mark.parametrize(
    "analyse",
    [
        lambda path: gofreg.fit(FORMULA, path),
        lambda path: gofreg.test(FORMULA, gofreg.read(path), pvalue="asymptotic"),
        lambda path: gofreg.fit('Surv(time, event, type="mstate") ~ weibull()', path),
        lambda path: gofreg.fit(FORMULA, "boag").validate(path, pvalue="asymptotic"),
    ],
)
def test_saving_over_the_data_is_refused_by_any_name(analyse, path):
    outcome = analyse(path)
    path.with_name("soft.json").symlink_to(path)
    path.with_name("hard.csv").hardlink_to(path)
    for name in (path, "in.csv", f"../{path.parent.name}/in.csv", "soft.json", "hard.csv"):
        with pytest.raises(gofreg.DataError, match="is the data file"):
            outcome.save(name)


def test_other_files_are_replaced_and_so_is_one_that_was_deleted(path):
    (other := path.with_name("other.csv")).write_bytes(path.read_bytes())
    gofreg.fit(FORMULA, path).save(other)
    assert "shape" in other.read_text()
    other.write_bytes(path.read_bytes())
    fit = gofreg.fit(FORMULA, other)
    other.unlink()
    fit.save(other)
    fit.save(other)
    assert "shape" in other.read_text()


@pytest.mark.parametrize("data", ["in.csv", "-"])
def test_the_shell_keeps_its_input(data, path):
    result = CliRunner().invoke(main, ["fit", FORMULA, data, "-o", "in.csv"], path.read_bytes())
    assert result.exit_code == 2
    assert "is the data file" in result.output
