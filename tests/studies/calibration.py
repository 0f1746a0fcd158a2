"""The calibration study. `tox -e calibration` runs it, and fills in docs/calibration.md.

Finished cells are kept in the file given as the argument, so that a run can be resumed.
"""

import json
import re
import sys
from pathlib import Path

import numpy as np
from designs import PAIRS, RARE_KERNELS, SCHEMES, TRUTHS, Cell
from joblib import Parallel, delayed
from matplotlib.figure import Figure
from tqdm import tqdm

SAMPLES = 2000
SIZES = (20, 50, 200, 1000)
DOCS = Path(__file__).parents[2] / "docs"
OBSERVED = 'nrr(variance="observed")'


def tables():
    """Each table's name, to its column headings and its rows of cells."""
    found, rare = {}, [f'gbs("{kernel}")' for kernel in RARE_KERNELS]
    usual = [family for family in TRUTHS if family not in rare]
    for statistic, schemes in (("nrr", (None, 0, 0.3, 0.7)), ("smooth", (0, 0.3, 0.7))):
        columns = [(n, c) for n in SIZES for c in schemes]
        headings = [f"{n}, {'x ~' if c is None else f'{c:.0%}'}" for n, c in columns]
        found[statistic] = (
            headings,
            {f"`{f}`": [Cell(f, n, c, statistic) for n, c in columns] for f in usual},
        )
    found["kernels"] = (
        SIZES,
        {
            f"`{f}`: `{statistic}`": [Cell(f, n, 0.3, statistic) for n in SIZES]
            for f in rare
            for statistic in ("nrr", "smooth")
        },
    )
    found["schemes"] = (
        SIZES,
        {
            f"{scheme}: `{statistic}`": [Cell(family, n, c, statistic, scheme) for n in SIZES]
            for scheme, (family, c) in SCHEMES.items()
            for statistic in (("nrr",) if scheme == "two dimensions" else ("nrr", "smooth"))
        },
    )
    found["observed"] = (
        SIZES,
        {
            f"`{f}`": [Cell(f, n, 0.3, OBSERVED) for n in SIZES]
            for f in ("weibull()", "lognormal()")
        },
    )
    statistics = ("nrr", "smooth", "anderson_darling")
    found["power"] = (
        [f"`{s}`" for s in statistics],
        {
            f"`{null}` against {other}": [
                Cell(null, 100, 0.3, s, alternative=other) for s in statistics
            ]
            for null, other in PAIRS
        },
    )
    return found


def simulate(cells, store):
    results = dict(map(json.loads, store.read_text().splitlines())) if store.exists() else {}
    todo = [cell for cell in cells if repr(cell) not in results]
    jobs = (delayed(lambda cell: (repr(cell), cell.run(SAMPLES)))(cell) for cell in todo)
    for key, result in tqdm(
        Parallel(-1, return_as="generator_unordered", batch_size=1)(jobs), total=len(todo)
    ):
        results[key] = result
        with store.open("a") as file:
            print(json.dumps([key, result]), file=file)
    return {cell: results[repr(cell)] for cell in cells}


def markdown(name, headings, rows, results):
    def entry(cell):
        r = results[cell]
        if name == "power":
            return f"{r['5%']:.2f}"
        text = f"{100 * r['5%']:.1f}/{100 * r['1%']:.1f}" + "†" * (r["failed"] > 0.01)
        return f"({text})" if r["events"] < 14.9 else text

    lines = [
        ["", *headings],
        [":--", *["--:"] * len(headings)],
        *([label, *map(entry, row)] for label, row in rows.items()),
    ]
    if name == "power":
        means = np.mean([[results[cell]["5%"] for cell in row] for row in rows.values()], axis=0)
        lines.append(["mean", *(f"{mean:.2f}" for mean in means)])
    return "\n".join(f"| {' | '.join(map(str, line))} |" for line in lines)


def summary(promised, results):
    lines = [
        "| Test | Cells | At 5%: least, median, most | At 1% | Samples bootstrapped "
        "| Most failed in a cell |",
        "|:--" + "|--:" * 5 + "|",
    ]
    for statistic in ("nrr", "smooth"):
        rows = [results[cell] for cell in promised if cell.statistic == statistic]
        ranges = [
            ", ".join(f"{x:.1%}" for x in np.quantile([r[k] for r in rows], [0, 0.5, 1]))
            for k in ("5%", "1%")
        ]
        more = (
            f"{np.mean([r['bootstrapped'] for r in rows]):.1%} | "
            f"{max(r['failed'] for r in rows):.1%}"
        )
        lines.append(f"| `{statistic}` | {len(rows)} | {' | '.join(ranges)} | {more} |")
    return "\n".join(lines)


def plot(results):
    figure = Figure(figsize=(9, 3.6), layout="constrained")
    rng = np.random.default_rng(0)
    for ax, statistic in zip(figure.subplots(1, 3), ("nrr", "smooth", OBSERVED), strict=True):
        rows = [
            r for cell, r in results.items() if cell.statistic == statistic and not cell.alternative
        ]
        events, level = (np.array([r[key] for r in rows]) for key in ("events", "5%"))
        ax.axhspan(3, 7, color="0.9")
        ax.axhline(5, color="0.3", linewidth=0.8)
        ax.axvline(15, color="0.3", linewidth=0.8, linestyle=":")
        ax.plot(
            events * rng.uniform(0.95, 1.05, len(rows)),
            100 * level,
            "o",
            color="#0072B2",
            markersize=3,
            alpha=0.6,
        )
        ax.set(
            xscale="log",
            xlim=(4, 4000),
            xlabel="Events in a sample",
            title=statistic,
            ylim=(0, max(12, 110 * level.max())),
        )
        ax.spines[["top", "right"]].set_visible(False)
    figure.axes[0].set_ylabel("True models rejected at 5% (%)")
    figure.savefig(DOCS / "calibration.png", dpi=110)


def main(store):
    layout = tables()
    results = simulate(
        [cell for _, rows in layout.values() for row in rows.values() for cell in row], store
    )
    promised = [
        c
        for c, r in results.items()
        if c.statistic in ("nrr", "smooth") and not c.alternative and r["events"] >= 14.9
    ]
    parts = {name: markdown(name, *table, results) for name, table in layout.items()} | {
        "summary": summary(promised, results)
    }
    page = DOCS / "calibration.md"
    pattern = r"(?s)(<!-- (\w+) -->\n).*?(<!-- end -->)"
    page.write_text(
        re.sub(pattern, lambda m: f"{m[1]}{parts[m[2]]}\n{m[3]}", page.read_text("utf-8")), "utf-8"
    )
    plot(results)
    missed = [
        f"{cell}: {results[cell]['5%']:.3f}"
        for cell in promised
        if not 0.03 <= results[cell]["5%"] <= 0.07
    ]
    smooth, rival = (
        np.mean([r["5%"] for c, r in results.items() if c.alternative and c.statistic == s])
        for s in ("smooth", "anderson_darling")
    )
    missed += ["smooth has less power than Anderson-Darling"] * bool(smooth < rival)
    sys.exit("\n".join(missed) or 0)


if __name__ == "__main__":
    main(Path(sys.argv[1]))
