"""Each command's result, for a person to read."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from typing import Any

from ..units import format_seconds, format_size

Result = Mapping[str, Any]


def table(rows: Sequence[Sequence[object]]) -> str:
    """The first row is the heading."""
    widths = [max(len(str(cell)) for cell in column) for column in zip(*rows, strict=True)]
    return "\n".join("  ".join(str(cell).rjust(width) for cell, width in zip(row, widths, strict=True)) for row in rows)


def _count(number: int, noun: str) -> str:
    return f"{number} {noun}" + ("" if number == 1 else "es" if noun.endswith("s") else "s")


def _method(report: Result) -> str:
    factors = " x ".join(map(str, report["factors"]))
    return f"{factors}{' (Bluestein)' if report['bluestein'] else ''} in {_count(report['passes'], 'pass')}"


def _job(report: Result) -> str:
    if report["check_error"] is None:
        return f"{report['output']} is finished already"
    lines = [
        f"wrote {report['output']}: {_method(report)}, {_count(report['ranks'], 'rank')}, "
        f"{format_seconds(report['seconds'])}{' (resumed)' if report['resumed'] else ''}; "
        f"self-check {report['check_error']:.1e}"
    ]
    if report["nan_filled"]:
        lines.append(f"filled {_count(report['nan_filled'], 'gap')} (NaN or infinity) with zeros")
    return "\n".join(lines)


def _correlation(report: Result) -> str:
    return f"{_job(report)}\nthe peak is at lag {report['lag']} (samples)"


def _plan(report: Result) -> str:
    def size(nbytes: int | None) -> str:
        return format_size(nbytes) if nbytes else "-"

    keys = ("bytes_read", "read_run_bytes", "bytes_written", "write_run_bytes")
    steps = [
        (number, step["does"], step.get("factor", "-"), *(size(step.get(key)) for key in keys))
        for number, step in enumerate(report["steps"], 1)
    ]
    lines = [
        f"n = {report['n']}: {_method(report)}",
        f"{_count(report['ranks'], 'rank')} of {_count(report['threads'], 'thread')}, exchange by {report['exchange']}",
        "",
        table([("step", "does", "factor", "reads", "in runs of", "writes", "in runs of"), *steps]),
        "",
        f"moved:  {format_size(report['bytes_read'])} read, {format_size(report['bytes_written'])} written",
        f"memory: {format_size(report['memory'])} a rank",
        f"disk:   {format_size(report['disk'])}",
        f"time:   about {format_seconds(report['seconds'])}, if the storage moves 1 GB/s in all",
    ]
    if report["suggested_n"]:
        lines.append(f"\n--n fast would pad this to {report['suggested_n']} points, which is much quicker")
    return "\n".join(lines)


def _info(described: Result) -> str:
    lines = [f"{described['path']} ({described['format']})"]
    for dataset in described["datasets"]:
        rate = dataset["sample_rate"]
        facts = (
            f"{dataset['dtype']} {tuple(dataset['shape'] or ())}",
            dataset["chunks"] and f"chunks {tuple(dataset['chunks'])}",
            dataset["compression"],
            rate and f"{rate:.10g} Hz",
        )
        lines.append(f"  {dataset['name']}: {', '.join(str(fact) for fact in facts if fact)}")
        lines += [f"      {name} = {value!s:.100}" for name, value in dataset["attrs"].items()]
    return "\n".join(lines)


def _verdict(verdict: Result) -> str:
    if verdict["ok"]:
        return (
            f"ok: the sums agree to {verdict['error']:.1e} of the norm (rounding explains {verdict['tolerance']:.1e})"
        )
    return f"FAILED: the output is not the transform of the input: {verdict['reason']}"


SUMMARIES: dict[str, Callable[[Result], str]] = {"transform": _job, "convolve": _job}
"""What `--quiet` leaves out."""
ANSWERS: dict[str, Callable[[Result], str]] = {
    "plan": _plan,
    "info": _info,
    "verify": _verdict,
    "correlate": _correlation,
}
