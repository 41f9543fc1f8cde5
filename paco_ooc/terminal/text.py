"""Each command's result, for a person to read."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from typing import Any

from ..errors import printable
from ..model.durations import rate_in_words
from ..system.units import format_count, format_frequency, format_seconds, format_size

Result = Mapping[str, Any]

_IN_ONE_READ = ("segments", "overlap-save", "block sums", "polyphase")


def escaped(value: Any) -> Any:
    """A result with all the text in it made printable."""
    if isinstance(value, Mapping):
        return {escaped(key): escaped(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [escaped(item) for item in value]
    return printable(value) if isinstance(value, str) else value


def table(rows: Sequence[Sequence[object]]) -> str:
    """The first row is the heading."""
    widths = [max(len(str(cell)) for cell in column) for column in zip(*rows, strict=True)]
    return "\n".join("  ".join(str(cell).rjust(width) for cell, width in zip(row, widths, strict=True)) for row in rows)


def _method(report: Result) -> str:
    factors = " x ".join(map(str, report["factors"]))
    how = "Bluestein" if report["bluestein"] else report["algorithm"] if report["algorithm"] in _IN_ONE_READ else ""
    method, passes = f"{factors} ({how})" if factors and how else factors or how, format_count(report["passes"], "pass")
    return f"{method} in {passes}" if method else passes


def _rate(result: Result) -> str:
    unit = result.get("frequency_unit") or result.get("attrs", {}).get("frequency_units")
    return f"{rate_in_words(result['sample_rate'], unit and str(unit))}, from {result['sample_rate_from']}"


def _job(report: Result) -> str:
    if report["resumed"] and not report["seconds"]:
        return f"{report['output']} is finished already"
    checked = "" if report["check_error"] is None else f"; self-check {report['check_error']:.1e}"
    lines = [f"wrote {name}" for name in report["outputs"][1:]]
    lines += [
        f"wrote {report['output']}: shape {tuple(report['shape'])}, {format_count(report['passes'], 'pass')}, "
        f"{format_count(report['ranks'], 'rank')}, {format_seconds(report['seconds'])}"
        f"{' (resumed)' if report['resumed'] else ''}{checked}"
    ]
    if report["sample_rate"] and report["sample_rate_from"]:
        lines.append(f"the sample rate is {_rate(report)}")
    if report["nan_filled"]:
        lines.append(f"filled {format_count(report['nan_filled'], 'gap')} (NaN or infinity) with zeros")
    if report["missing_channels"]:
        lines.append(f"{format_count(report['missing_channels'], 'channel')} had a missing sample, and came out as NaN")
    if report["suspected_gaps"]:
        found = format_count(report["suspected_gaps"], "sample")
        lines.append(f"{found} may be gaps, as the format marks them; they were kept, and --nan zero would zero them")
    return "\n".join(lines)


def _peak(report: Result) -> str:
    if report["lag"] is None:  # it is no correlation, or every channel is missing
        return ""
    seconds = "" if report["lag_seconds"] is None else f", which is {report['lag_seconds']:.10g} s"
    return f"the peak is at lag {report['lag']} (samples){seconds}"


def _correlation(report: Result) -> str:
    return "\n".join(filter(None, (_job(report), _peak(report))))


def _resampled(report: Result, what: str = "the new sample rate") -> str:
    rate = (
        f"\n{what} is {rate_in_words(report['sample_rate'], report['frequency_unit'])}" if report["sample_rate"] else ""
    )
    return _job({**report, "sample_rate": None}) + rate


def _chain(report: Result) -> str:
    """A step may have changed the rate, so where the input's came from is left out."""
    return "\n".join(filter(None, (_resampled(report, "the sample rate"), _peak(report))))


def _disk_rate(report: Result) -> str:
    """In the kind of unit that it was given in."""
    rate = report["disk_rate"]
    if rate % 10**6:
        return f"{format_size(rate)}/s"
    return f"{rate / 1e9:g} GB/s" if rate >= 1e9 else f"{rate / 1e6:g} MB/s"


def _plan(report: Result) -> str:
    def size(nbytes: int | None) -> str:
        return format_size(nbytes) if nbytes else "-"

    def row(step: Result) -> tuple[object, ...]:
        moved = (size(step.get(key)) for key in ("bytes_read", "read_run_bytes", "bytes_written", "write_run_bytes"))
        overlap = "-" if step.get("overlap") is None else f"{step['overlap']:.1%}"
        return step["does"], step.get("factor") or "-", step["team"], *moved, overlap

    heading = ("step", "does", "factor", "team", "reads", "in runs of", "writes", "in runs of", "read twice")
    lines = [
        f"n = {report['n']}: {_method(report)}, to an output of shape {tuple(report['shape'])}",
        f"{format_count(report['ranks'], 'rank')} of {format_count(report['threads'], 'thread')}, "
        f"exchange by {report['exchange']}",
        "",
        table([heading, *((number, *row(step)) for number, step in enumerate(report["steps"], 1))]),
        "",
        *(f"step {number}: {', '.join(step['stages']) or 'copy'}" for number, step in enumerate(report["steps"], 1)),
        "",
        *(f"output: {name}" for name in report["outputs"]),
        f"moved:  {format_size(report['bytes_read'])} read, {format_size(report['bytes_written'])} written",
        f"memory: {format_size(report['memory'])} a rank",
        f"disk:   {format_size(report['disk'])}",
        f"time:   about {format_seconds(report['seconds'])}, if the storage moves {_disk_rate(report)} (--disk-rate)",
    ]
    if report["suggested_n"]:
        lines.append(f"\n--n fast would pad this to {report['suggested_n']} points, which is much quicker")
    return "\n".join(lines)


def _info(described: Result) -> str:
    lines = [f"{described['path']} ({described['format']})"]
    for dataset in described["datasets"]:
        facts = (
            f"{dataset['dtype']} {tuple(dataset['shape'] or ())}",
            dataset["chunks"] and f"chunks {tuple(dataset['chunks'])}",
            dataset["compression"],
            dataset["sample_rate"] and _rate(dataset),
        )
        lines.append(f"  {dataset['name']}: {', '.join(str(fact) for fact in facts if fact)}")
        lines += [f"    {remark}" for remark in dataset["remarks"]]
        for name, value in dataset["attrs"].items():
            lines.append(f"      {name} = {value!s:.{2000 if name == 'history' else 100}}")
    if files := described.get("files"):
        lines += [f"  {format_count(len(files), 'file')}, in the order of {described['ordered_by']}:"]
        lines += [f"    {file}" for file in files]
    return "\n".join(lines)


def _verdict(verdict: Result) -> str:
    if verdict["ok"]:
        return (
            f"ok: the sums agree to {verdict['error']:.1e} of the norm (rounding explains {verdict['tolerance']:.1e})"
        )
    return f"FAILED: the output is not the transform of the input: {verdict['reason']}"


def _peaks(found: Result) -> str:
    if not found["peaks"]:
        return "no peaks: the spectrum has no local maximum here, DC aside, or none that reaches --min-snr"
    first = found["peaks"][0]
    step = found["df"] / (2 * first["harmonics"]) if "harmonics" in first else found["df"]
    columns: dict[str, tuple[str, Callable[[Any], str]]] = {
        "channel": ("channel", str),
        "bin": ("bin", str),
        "frequency": (f"frequency ({found['unit']})", lambda frequency: format_frequency(frequency, step)),
        "power": ("power", "{:.4e}".format),
        "snr": ("snr", lambda snr: f"{snr:{'.1f' if snr < 1e6 else '.1e'}}"),
        "amplitude": ("amplitude", "{:#.5g}".format),
        "phase": ("phase (rad)", "{:z.3f}".format),
        "fitted_frequency": ("fitted", lambda frequency: format_frequency(frequency, found["df"] / 100)),
        "harmonics": ("harmonics", str),
        "significance": ("sigmas", "{:.1f}".format),
    }
    too_wide = ("amplitude", "phase", "fitted_frequency") if "harmonics" in first else ()
    shown = {key: column for key, column in columns.items() if first.get(key) is not None and key not in too_wide}
    rows = [[text(peak[key]) for key, (_, text) in shown.items()] for peak in found["peaks"]]
    return table([[heading for heading, _ in shown.values()], *rows])


def _density(density: Result) -> str:
    order = ", the negative frequencies last" if density["order"] == "fft" else ""
    return (
        f"wrote {density['output']}: {format_count(density['bins'], 'bin')} "
        f"from {format_frequency(density['f0'], density['df'])} {density['unit']} in steps of {density['df']:g}{order}"
    )


def _shells(shells: Result) -> str:
    if shells["output"]:
        width = f", each {shells['dk']:g} wide" if shells["dk"] else ""
        return f"wrote {shells['output']}: {format_count(len(shells['k']), 'shell')}{width}"
    channels = [shells["power"], shells["density"]]
    while isinstance(channels[0][0], list):
        channels = [inner for outer in channels for inner in outer]
    powers = [
        f"{name} {number}" if len(channels) > 2 else name
        for name in ("power", "density")
        for number in range(len(channels) // 2)
    ]
    rows = zip(shells["k"], shells["count"], *channels, strict=True)
    lines = [(shell, f"{k:.6g}", count, *(f"{p:.6e}" for p in power)) for shell, (k, count, *power) in enumerate(rows)]
    return table([("shell", "k", "count", *powers), *lines])


def _picture(picture: Result) -> str:
    return f"wrote {picture['output']}"


def _demo(demo: Result) -> str:
    report, peak = demo["transform"], demo["peak"]
    lines = [
        f"made {demo['signal']}: {format_size(demo['signal_bytes'])} of noise, with a tone at "
        f"{demo['frequency']:.3f} Hz that is {-demo['decibels']:.0f} dB below it",
        f"{_job(report)}; {format_size(demo['memory'])} of memory a rank",
        f"verified, {_verdict(demo['verify'])}",
        f"found the tone at {peak['frequency']:.3f} Hz (bin {peak['bin']}), {peak['snr']:.0f} times the noise there",
        f"wrote {demo['plot']}" if demo["plot"] else "for a picture of it, pip install 'paco-ooc[plot]' and run again",
    ]
    return "\n".join(lines)


def summary(command: str, result: Result, more: Callable[[Result], str]) -> str:
    """Return what `--quiet` leaves out. `more` is the command's own line about a job."""
    return (
        _SUMMARIES[command](result) if command in _SUMMARIES else "\n".join(filter(None, (_job(result), more(result))))
    )


_SUMMARIES: dict[str, Callable[[Result], str]] = {
    "run": _chain,
    "resample": _resampled,
    "psd": _density,
    "plot": _picture,
    "demo": _demo,
}
ANSWERS: dict[str, Callable[[Result], str]] = {
    "plan": _plan,
    "info": _info,
    "verify": _verdict,
    "correlate": _correlation,
    "peaks": _peaks,
    "shells": _shells,
}
"""What is printed even with `--quiet`."""
