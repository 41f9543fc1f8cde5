"""A flat spectrum that was edited has lost its record, and the defaults must not silently stand in for that."""

from __future__ import annotations

from ..errors import InputError
from ..signals.stored import Stored


def was_padded(stored: Stored) -> bool:
    """Tell whether the lost record is of a signal that was padded, which no flag can say."""
    lost = stored.lost_record
    return lost is not None and any(axis.source.length != axis.n for axis in lost.frequencies.values())


def lost_flags(stored: Stored) -> dict[str, str]:
    """Return the flags that would say what the lost record did, by the names of their options."""
    lost = stored.lost_record
    if lost is None or lost.history is None:
        return {}
    bins, history = list(lost.frequencies.values()), lost.history
    is_real = any(axis.real for axis in bins)
    flags = {
        "axes": f"--axes {','.join(map(str, lost.frequencies))}",
        "shifted": any(axis.order == "shifted" for axis in bins) and "--shift",
        "real": is_real and "--real",
        "n": is_real and bins[-1].n % 2 and f"--n {','.join(str(axis.n) for axis in bins)}",
        "norm": history.norm not in (None, "backward") and f"--norm {history.norm}",
        "window": history.window and f"--window {history.window}",
        "sample_rate": lost.sample_rate and f"--sample-rate {lost.sample_rate}",
    }
    return {name: flag for name, flag in flags.items() if isinstance(flag, str)}


def refuse_lost_record(stored: Stored, **known: object) -> None:
    """Refuse unless the user has said all that the lost record did. `known` is what was said, by the options' names."""
    flags, was_a_field = lost_flags(stored), bool(stored.lost_record and stored.lost_record.field_axes)
    if (was_a_field and "axes" not in known) or ("shifted" in flags and "shifted" not in known):
        raise InputError(
            f"{stored.name} has changed since its sidecar was written, and was then "
            f"{'a spectrum made with --axes' if was_a_field else 'shifted'}, which this command cannot be told. "
            "If it no longer is, remove the sidecar"
        )
    if any(name in flags and not value for name, value in known.items()):
        raise InputError(
            f"{stored.name} has changed since its sidecar was written. If it is still that kind of spectrum, "
            f"give {' '.join(flags[name] for name in known if name in flags)}; if not, remove the sidecar"
        )
