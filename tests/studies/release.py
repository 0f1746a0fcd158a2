"""Install gofreg in each way that a user may, and use it outside the checkout.

Run it with `tox -e release`. The git URL installs the last commit.
"""

import json
import subprocess
import sys
import tempfile
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
PLAIN = "Surv(time, event) ~ "


class Place:
    """A new folder, with a new environment that holds one requirement."""

    def __init__(self, folder, requirement):
        self.folder = folder
        venv.create(folder / "env", with_pip=True)
        self.run("pip", "install", "-q", requirement)

    def run(self, program, *arguments):
        command = [self.folder / "env" / "bin" / program, *arguments]
        return subprocess.check_output(command, cwd=self.folder, text=True)

    def gofreg(self, *arguments):
        return json.loads(self.run("gofreg", *arguments, "--json"))


def main_job(place):
    result = place.gofreg("test", PLAIN + 'gbs(kernel="t5")', "boag", "--cells", "6")
    assert (round(result["statistic"], 2), result["df"]) == (7.05, 6)
    for name in ("report.html", "report.md", "report.tex"):
        place.gofreg("compare", PLAIN + "1", "boag", "-o", name)
        assert "weibull" in (place.folder / name).read_text("utf-8")
    place.run("python", "-c", "import gofreg.datasets as d; [d.load(n) for n in d.names()]")
    assert list(place.folder.glob("env/**/gofreg/py.typed"))


def new_plugin(place):
    """The template's family is a Weibull, so it must give the built-in one's answers."""
    place.run("gofreg", "new-plugin", "gofreg-fresh")
    place.run("pip", "install", "-q", "./gofreg-fresh[test]")
    place.run("pytest", "-q", "gofreg-fresh")
    bootstrap = ["--pvalue", "bootstrap", "--seed", "1", "--n-jobs", "2"]
    for formula, *rest in (
        (PLAIN + "{}()", "boag"),
        (PLAIN + "{}()", "boag", *bootstrap),
        ("Surv(time, status) ~ {}() + karno + C(celltype)", "veteran"),
    ):
        ours, theirs = (
            place.gofreg("test", formula.format(f), *rest) for f in ("fresh", "weibull")
        )
        assert abs(ours["statistic"] - theirs["statistic"]) < 1e-3
        assert abs(ours["pvalue"] - theirs["pvalue"]) < 0.02
        assert "gofreg-fresh" in ours["versions"]
    models = ["--model", "fresh()", "--model", "weibull()"]
    first, second = place.gofreg("compare", PLAIN + "1", "boag", *models)["table"]
    assert abs(first["aic"] - second["aic"]) < 1e-5


def old_pickles(place):
    """Have each release write pickles with this environment's libraries, and open them."""
    place.run("pip", "install", "-q", "pytest", "hypothesis")
    place.run("pytest", "-q", ROOT / "tests/released/test_pickles.py")


def main(folder):
    subprocess.run([sys.executable, "-m", "build", "-q", "--outdir", folder, ROOT], check=True)
    sources = {
        "wheel": next(folder.glob("*.whl")),
        "sdist": next(folder.glob("*.tar.gz")),
        "git": f"git+{ROOT.as_uri()}",
    }
    for name, requirement in sources.items():
        place = Place(folder / name, requirement)
        main_job(place)
        print(f"{name}: the main job runs")
    old_pickles(place)
    print("the pickles of every release open")
    new_plugin(place)
    print("a new plugin installs, passes its tests and serves every job")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as temporary:
        main(Path(temporary))
