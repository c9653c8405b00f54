"""Draw the records of `scaling` and `textbook` as log-log plots of time and memory over k."""

from __future__ import annotations

import argparse
import json
from pathlib import Path
from typing import Any

from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, NullFormatter

import twostage as ts
from twostage.support.files import atomic_write

from .instances import ROOT
from .report import OUTPUT, run

TITLES = {
    "scaling": "Time and memory as scenarios are added",
    "textbook": "A naive simplex, the paper's rules and the default",
}
METHODS = {"naive": "naive simplex", "paper": "the paper's rules", "default": "default"}

Series = dict[str, list[tuple[int, float, float]]]


def series_of(rows: list[dict[str, Any]]) -> Series:
    """(k, seconds, megabytes) of the finished runs, by the label of their line."""
    several = any(len(row["timings"]) > 1 for row in rows)
    series: Series = {}
    for row in rows:
        for method, timing in row["timings"].items():
            if timing["runs"] and not timing["error"]:
                label = f"{row['model']}, {METHODS[method]}" if several else row["model"]
                point = row["k"], timing["seconds"], timing["runs"][0]["peak_mb"]
                series.setdefault(label, []).append(point)
    return series


def draw(title: str, series: Series) -> Figure:
    figure = Figure(figsize=(9.5, 4), layout="constrained")
    figure.suptitle(title)
    time, memory = figure.subplots(1, 2)
    for (label, points), marker in zip(series.items(), "os^Dv<>ph" * len(series), strict=False):
        counts, seconds, megabytes = zip(*sorted(points), strict=True)
        time.loglog(counts, seconds, marker=marker, label=label)
        memory.loglog(counts, megabytes, marker=marker)
    k, seconds, _ = min((max(points) for points in series.values()), key=lambda p: p[1] / p[0])
    time.loglog([k / 100, k], [seconds / 200, seconds / 2], ":", color="grey", label="linear in k")
    for axes, label in ((time, "seconds"), (memory, "peak MB of the whole process")):
        axes.set(xlabel="scenarios, k", ylabel=label)
        axes.grid(alpha=0.3)
        axes.spines[["top", "right"]].set_visible(False)
        axes.yaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:,g}"))
        axes.yaxis.set_minor_formatter(NullFormatter())
    memory.set_ylim(10, max(1000, memory.get_ylim()[1]))
    figure.legend(loc="outside right center", frameon=False)
    return figure


def main(argv: list[str] | None = None) -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--records", type=Path, default=OUTPUT, metavar="DIR")
    parser.add_argument("--output", type=Path, default=ROOT / "docs", metavar="DIR")
    args = parser.parse_args(argv)
    drawn = 0
    for name, title in TITLES.items():
        # Records with a tag are read too; a later run of an instance replaces an earlier one.
        records = [json.loads(path.read_text()) for path in args.records.glob(f"{name}*.json")]
        records.sort(key=lambda record: record["date"])
        rows = {(row["model"], row["k"]): row for record in records for row in record["rows"]}
        if series := series_of(list(rows.values())):
            args.output.mkdir(parents=True, exist_ok=True)
            with atomic_write(args.output / f"{name}.png", "wb") as file:
                draw(title, series).savefig(file, format="png", dpi=110)
            print(args.output / f"{name}.png")
            drawn += 1
    if not drawn:
        raise ts.InputError(f"no records in {args.records}: run benchmarks.scaling or .textbook")
    return 0


if __name__ == "__main__":
    run(main)
