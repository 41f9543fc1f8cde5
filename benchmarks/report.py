"""From the results of run.py: the figures for docs/performance.md as Markdown, and its chart.

python benchmarks/report.py [CHART.png]
"""

from __future__ import annotations

import json
import sys
from pathlib import Path

from harness import Row
from matplotlib.figure import Figure
from run import RESULTS

import paco_ooc
from paco_ooc.system.units import format_seconds, format_size

CLUSTER = {"memory": "8GiB", "threads": 4, "chunk": "512KiB"}
RATE_A_RANK, MOST_RATE = 1e9, 200e9


def projected(nbytes: int, ranks: int) -> str:
    rate = int(min(MOST_RATE, ranks * RATE_A_RANK))
    report = paco_ooc.plan(n=nbytes // 8, dtype="complex64", ranks=ranks, disk_rate=rate, **CLUSTER)
    return f"{format_seconds(report.seconds)} ({report.passes} pass{'es' * (report.passes > 1)})"


def draw(rows: list[Row], path: Path) -> None:
    """The cached 4 GiB job beside each peer."""
    bars = {"paco-ooc, 2 x 1 GiB": rows[0].measured, "paco-ooc, default budget": rows[-1].measured}
    peers = {row.against: row for row in rows if row.is_peer}
    bars |= {name: row.reference for name, row in peers.items()}
    figure = Figure((7, 2.4), layout="constrained")
    axes = figure.subplots()
    colours = ["#17406d" if name.startswith("paco") else "#a9b4c0" for name in bars]
    axes.bar_label(axes.barh(list(bars), list(bars.values()), color=colours), fmt="%.1f s", padding=3)
    axes.barh(list(peers), [row.alone for row in peers.values()], color="#6b7a8c", label="computing alone")
    axes.legend(frameon=False, loc="upper right")
    axes.set(title="4 GiB complex128, input cached, to the end of fsync, 2 cores", xlabel="seconds")
    axes.invert_yaxis()
    axes.spines[["top", "right"]].set_visible(False)
    figure.savefig(path, dpi=110)


def main() -> None:
    results = json.loads(RESULTS.read_text())
    rows = {name: [Row(**row) for row in case["rows"]] for name, case in results.items()}
    print("| case | paco-ooc | against | ratio |\n|---|---|---|---|")
    print(*(row for case in rows.values() for row in case), sep="\n")

    print("\n| run | measured | model | error |\n|---|---|---|---|")
    for run in (run for case in results.values() for run in case["disk_bound_runs"]):
        error = run["predicted"] / run["seconds"] - 1
        print(f"| {run['case']} | {run['seconds']:.1f} s | {run['predicted']:.1f} s | {error:+.0%} |")

    counts = (16, 64, 256, 1024)
    print("\n| signal |", " | ".join(f"{count} ranks" for count in counts), "|\n" + "|---" * 5 + "|")
    for nbytes in (1 << 40, 64 << 40):
        print(f"| {format_size(nbytes)} |", " | ".join(projected(nbytes, count) for count in counts), "|")
    if "cached" in rows:
        draw(rows["cached"], Path(sys.argv[1]) if sys.argv[1:] else RESULTS.with_name("peers.png"))


if __name__ == "__main__":
    main()
