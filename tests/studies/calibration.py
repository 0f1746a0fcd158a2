"""The calibration studies. `tox -e calibration -- STUDY ...` runs those named, or else all.

After the studies, `-k PATTERN` keeps only the cells whose test, model or design matches.

It puts their cells in docs/calibration.csv, rewrites the tables and the picture of
docs/evidence.md from that file, and fails if an aim is missed.
"""

import argparse
import re
import sys
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from matplotlib.figure import Figure
from studies import counts, designs, intervals, regressions
from tqdm import tqdm

DOCS = Path(__file__).parents[2] / "docs"
#: Each study's cells, and the range in which a cell with 15 events or more must reject at 5%.
STUDIES = {
    "classic": (designs.LEVEL, (0.03, 0.07)),
    "intervals": (intervals.LEVEL, (0.03, 0.07)),
    "counts": (counts.LEVEL, (0.03, 0.07)),
    "rounding": (intervals.UNDECLARED, (0, 0.08)),
    "rounding_in_report": (intervals.UNDECLARED_IN_REPORT, (0, 0.08)),
    "coarse": (intervals.COARSE, (0, 0.08)),
    "diagnose": (regressions.LEVEL, (0.03, 0.07)),
    "verdict": (regressions.VERDICT, (0.04, 0.06)),
    "small_verdict": (regressions.SMALL_VERDICT, (0.03, 0.07)),
    "observed": (designs.OBSERVED, None),
    "tail": (intervals.FAR_TAIL, None),
    "classic_power": (designs.POWER, None),
    "power": (regressions.ALTERNATIVES, None),
    "interval_power": (intervals.POWER, None),
    "diagnose_power": (regressions.POWER, None),
}


def row(study, cell, found):
    about = dict(zip(("test", "model", "design", "n", "samples"), cell.about(), strict=True))
    return {"study": study, **about, "enough events": found["events"] >= 14.9, **found}


def run(study, cell):
    warnings.simplefilter("ignore")
    return row(study, cell, cell.run())


def markdown(table):
    lines = [table.columns, [":--", *["--:"] * (table.shape[1] - 1)], *table.to_numpy()]
    return "\n".join(f"| {' | '.join(map(str, line))} |" for line in lines)


def spread(shares):
    return ", ".join(f"{x:.1%}" for x in np.quantile(shares, [0, 0.5, 1]))


def levels(cells):
    """The cells whose level is promised, under a name for each group of them."""
    cells = cells[cells["enough events"] & cells["study"].map(lambda name: bool(STUDIES[name][1]))]
    names = {"rounding": "undeclared rounding", "verdict": "a report's verdict", "counts": "counts"}
    names["rounding_in_report"] = "the same in a report"
    names["coarse"] = "a report's verdict on very coarse times"
    names["small_verdict"] = "the same in hard designs"
    return cells.groupby(cells["study"].map(names).fillna("`" + cells["test"] + "`"), sort=False)


def tables(cells):
    summary = [[name, len(x), spread(x["5%"]), spread(x["1%"])] for name, x in levels(cells)]
    power = cells[cells["study"].isin(["classic_power", "power"])]
    pair = "`" + power["model"] + "` against " + power["design"].str.split(",").str[0]
    power = power.pivot_table("5%", pair, "test", sort=False)
    power = pd.concat([power, power.mean().to_frame("mean").T])
    return {
        "summary": pd.DataFrame(
            summary, columns=["Test", "Designs", "At 5%: least, median, most", "At 1%"]
        ),
        "power": power.map("{:.2f}".format).rename_axis("").reset_index(),
    }


def plot(cells):
    groups, rng = list(levels(cells)), np.random.default_rng(0)
    figure = Figure(figsize=(8, 3.4), layout="constrained")
    ax = figure.add_subplot()
    ax.axvspan(3, 7, color="0.92")
    ax.axvline(5, color="0.3", linewidth=0.8)
    for i, (_, x) in enumerate(groups):
        place = -i + rng.uniform(-0.3, 0.3, len(x))
        ax.plot(100 * x["5%"], place, "o", color="#0072B2", markersize=3.5, alpha=0.55)
    ax.set_yticks(-np.arange(len(groups)), [name.strip("`") for name, _ in groups])
    ax.set(xlim=(0, 10), xlabel="True models rejected at the 5% level (%), a point for each design")
    ax.spines[["top", "right"]].set_visible(False)
    figure.savefig(DOCS / "calibration.png", dpi=110)


def misses(cells):
    for cell in cells[cells["enough events"]].to_dict("records"):
        low, high = STUDIES[cell["study"]][1] or (0, 1)
        if not low <= cell["5%"] <= high or (cell["study"] == "tail" and cell["0.1%"] > 0.002):
            yield str(cell)
    power = cells[cells["study"] == "power"].groupby("test")["5%"].mean()
    for test, least in (("likelihood_ratio", 0.75), ("verdict", 0.74)):
        yield from [f"the power of {test} is {power[test]:.3f}"] * bool(power[test] < least)
    for cell in cells[cells["study"] == "diagnose_power"].to_dict("records"):
        if cell["5%"] < (0.75 if "shape" in cell["design"] else 0.85) or cell["right cause"] < 0.9:
            yield str(cell)


def publish(rows):
    """Put these rows in place of the same cells' old ones. Return the aims that are missed."""
    cells, new = pd.read_csv(DOCS / "calibration.csv"), pd.DataFrame(rows)
    cells, keys = pd.concat([cells, new]), ["study", "test", "model", "design", "n"]
    planned = [(name, *cell.about()[:4]) for name, (own, _) in STUDIES.items() for cell in own]
    cells = cells.drop_duplicates(keys, keep="last").set_index(keys)
    cells = cells.loc[[key for key in dict.fromkeys(planned) if key in cells.index]].reset_index()
    cells.round(4).round({"events": 1}).to_csv(DOCS / "calibration.csv", index=False)
    page, parts = DOCS / "evidence.md", tables(cells)
    pattern = r"(?s)(<!-- (\w+) -->\n).*?(<!-- end -->)"
    text = re.sub(
        pattern, lambda m: f"{m[1]}{markdown(parts[m[2]])}\n{m[3]}", page.read_text("utf-8")
    )
    page.write_text(text, "utf-8")
    plot(cells)
    return list(misses(cells))


if __name__ == "__main__":
    parser = argparse.ArgumentParser()
    parser.add_argument("studies", nargs="*", default=STUDIES)
    parser.add_argument("-k", default="")
    asked = parser.parse_args()
    jobs = [
        delayed(run)(name, cell)
        for name in asked.studies
        for cell in STUDIES[name][0]
        if re.search(asked.k, " ".join(map(str, cell.about())))
    ]
    done = Parallel(-1, return_as="generator", batch_size=1)(jobs)
    sys.exit("\n".join(publish(list(tqdm(done, total=len(jobs))))) or 0)
