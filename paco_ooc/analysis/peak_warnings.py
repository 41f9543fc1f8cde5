"""A second look at the peaks that are listed, for what their noise level could not allow for."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from ..planning.spans import overlap
from ..system import warn
from . import noise
from .harmonics import Fundamental, Sum
from .leaders import Candidate
from .line_shape import LineShape
from .powers import Powers
from .sinusoids import Peak, bins_of, channels_of, values_at
from .spectrum import Spectrum
from .whitening import Whitener

_MOST_LOOKED_AT = 32
_NEARBY = 12
"""How many bins that do not share their noise count as near a line, on each side."""
_HUMP = 2.5
"""The bins near a line are a hump if their level is so many times the one that was used."""
_STANDS_OUT = 40
"""No noise reaches so many times its level. A strong line raises the bins near it, but stays far above them."""
_EDGE_SIGMAS = 4
"""A block lies at an edge if a neighbour's level is above its own by this many times the scatter of their medians."""
_CLAIMED = 0.1
"""A false alarm probability that is taken for a find."""
_LEAK = 0.25
"""The share of the noise level from which a leak matters."""
_NO_LEAK = 1e-20


def warn_of_humps(whitener: Whitener, sums: Sequence[Candidate], judged: Sequence[Peak]) -> None:
    """Warn of a find that may be a narrow band of noise. A median does not see one that fills under half its block."""
    spectrum, reach = whitener.spectrum, 2 * math.ceil(_NEARBY * whitener.bins_alike)
    powers = Powers(spectrum, whitener.least_points, lambda box, _: spectrum.signal.read(box))
    for each, peak in zip(sums[:_MOST_LOOKED_AT], judged, strict=False):
        assert isinstance(each, Sum) and isinstance(peak, Fundamental)
        if peak.false_alarm > _CLAIMED:
            return
        around = overlap(range(each.strongest - reach, each.strongest + reach + 1), whitener.half_bins)
        (snr,), at = whitener.read(powers, spectrum.box_of(each.channel), around).snr, around.index(each.strongest)
        if np.median(snr) / math.log(2) > max(_HUMP, snr[at] / _STANDS_OUT):
            warn.later(
                f"the significance at {peak.frequency:.10g} {spectrum.unit} cannot be trusted: it comes from a hump at "
                f"{spectrum.frequency(each.strongest / 2):.10g} that is too narrow for the noise level to follow, "
                "and may be a band of noise"
            )
            return


def warn_of_edges(spectrum: Spectrum, found: Sequence[Candidate]) -> None:
    """Warn of a peak where the noise falls steeply, so that a block's median is far below the noise at one end.

    The bins near the peak show that. A broad line raises those too, but not the next block.
    """
    alike = 2 * max(1.0, spectrum.axis.n / spectrum.samples)  # 2 for a window, which a density may not name
    reach, stretches = math.ceil(_NEARBY * alike / 2), noise.grid(spectrum.bins)
    for each in found[:_MOST_LOOKED_AT]:
        peak, block = each.peak, noise.block_at(stretches, each.place).bins
        if (samples := noise.independent(len(block), alike)) < 1:  # padding has made one line wider than the block
            continue
        margin = max(len(block), reach)
        held = overlap(range(block.start - margin, block.stop + margin), spectrum.bins)
        powers = Powers(spectrum, len(held), lambda box, _: spectrum.signal.read(box))
        (power,), at = powers.read(spectrum.box_of(each.channel), held), held.index(each.place)
        near, *beside = (
            float(noise.levels(part, spectrum.terms)) if len(part) else 0.0
            for part in (
                power[max(0, at - reach) : at + reach + 1],
                power[: block.start - held.start],
                power[block.stop - held.start :],
            )
        )
        chance = math.exp(_EDGE_SIGMAS / math.log(2) * math.sqrt(2 / (samples * spectrum.terms)))
        is_at_edge = max(beside) * peak.snr > max(_HUMP, chance) * peak.power  # the level used is power / snr
        if is_at_edge and near * min(peak.snr / _HUMP, _STANDS_OUT) > peak.power:
            warn.later(
                f"the snr at {peak.frequency:.10g} {spectrum.unit} is too high: the noise falls steeply there, as at a "
                f"filter's edge, and against the bins nearest to it the peak has only {peak.power / near:.2g}"
                + "; --harmonics 1 allows for that"
                * (not spectrum.is_density)
            )
            return


def warn_of_leaking_mean(spectrum: Spectrum, peaks: Sequence[Peak]) -> None:
    """Warn if padding or the window has spread the signal's mean from DC as far as a peak.

    That matters if DC stands out of a peak's noise, and what it leaks there is a fair part of that noise.
    """
    if spectrum.is_density or spectrum.history.detrend or not (peaks := peaks[:_MOST_LOOKED_AT]):
        return
    shape, half_a_lobe = LineShape(spectrum), math.ceil(spectrum.axis.n / spectrum.samples / 2)
    distances = abs(bins_of(spectrum, peaks))[:, None] + np.array([0, half_a_lobe])
    shares = abs(shape.response(distances) / shape.response(np.zeros(1))).max(axis=1) ** 2
    if shares.max() <= _NO_LEAK:
        return
    dc = values_at(spectrum, channels_of(spectrum, peaks), np.zeros(len(peaks), int))
    for peak, share, height in zip(peaks, shares.tolist(), abs(dc).tolist(), strict=True):
        if height * math.sqrt(peak.snr * min(share / _LEAK, 1 / _STANDS_OUT)) > math.sqrt(peak.power):
            warn.later(
                f"the signal's mean leaks from DC as far as {peak.frequency:.10g} {spectrum.unit} in {spectrum.name}, "
                "through the padding or the window, and so makes false peaks and hides true ones; "
                "transform it with --detrend mean"
            )
            return
