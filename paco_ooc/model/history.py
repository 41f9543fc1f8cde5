"""History: how an array was made, as far as its axes do not show it."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Literal

from ..system.arrays import Array
from ..system.frozen import frozen
from .axes import Axis


@frozen(kw_only=True, eq=False)
class History:
    """A field is None where it does not apply. The record stores each under its name, unless noted here."""

    operation: str | None = None
    """The command, unless that was `transform`, `psd` or `shells`."""
    command: str | None = None
    """All the steps, as a command that can be run again. It is stored as `history`, and is not read back."""

    # What was read, and how.
    source: str | None = None
    second_source: str | None = None
    source_length: int | None = None
    source_stored_length: int | None = None
    source_matrix: Sequence[int] | None = None
    source_axis: int | None = None
    source_channel: int | None = None
    source_real: bool | None = None
    source_dtype: str | None = None
    source_offset: int | None = None
    source_shape: Sequence[int] | None = None
    source_gaps: str | None = None
    source_shift: bool | None = None
    window: str | None = None
    detrend: str | None = None
    trend: Array | None = None
    """A row of each channel's mean, and for a line, a row of slopes. It is stored as `mean_real` and its kin."""
    nan: str | None = None
    nan_filled: int | None = None
    missing_channels: int | None = None
    """How many channels are NaN, because `--nan keep` found them to lack a sample."""

    # A transform.
    direction: Literal["forward", "inverse"] | None = None
    norm: str | None = None
    precision: str | None = None
    real: bool | None = None
    """Whether this step was a real transform. The record's `real` also tells of the steps before it."""
    axes: Sequence[int] | None = None
    """The axes that this step took as `--axes`. The record's `axes` include those of the steps before it."""
    lengths: Sequence[int] | None = None
    """The length of this step's transform on each of its axes."""
    summed: Sequence[Axis] = ()
    """The axes of the field that `shells` summed over. The record has their lengths, spacings and origins."""

    # Shells.
    volume: float | None = None
    """The product of the field's lengths and spacings."""
    edges: Sequence[float] | None = None
    angular: bool | None = None

    # A convolution or a correlation.
    mode: str | None = None
    lag: int | None = None

    # An estimate over segments.
    nperseg: int | None = None
    noverlap: int | None = None
    scaling: str | None = None
    segments: int | None = None
    segments_a_row: int | None = None
    boundary: str | None = None
    averaged_by: str | None = None
    """It is "median", or None for the mean."""

    # A filter, or another rate.
    pass_band: Sequence[float] | None = None
    stop_band: Sequence[float] | None = None
    taps: int | None = None
    attenuation: float | None = None
    transition: float | None = None
    kaiser_beta: float | None = None
    up: int | None = None
    down: int | None = None
    padtype: str | None = None
    cval: Sequence[float] | None = None
    """The real and the imaginary part of a constant that was padded with, unless that is 0."""

    # The job, which fills these in as it publishes its output.
    N1: int | None = None
    N2: int | None = None
    factors: Sequence[int] | None = None
    bluestein: bool | None = None
    algorithm: str | None = None
    job: str | None = None
    """A digest of the inputs' samples and the options."""
    source_labels: str | None = None
    """A digest of the inputs' axes and units, if they have any."""
    source_tallies: str | None = None
