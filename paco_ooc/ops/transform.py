"""`transform`, and the same under NumPy's names."""

from __future__ import annotations

from typing import ClassVar

from ..jobs.opening import refuse_several_axes
from ..jobs.options import AXES, INPUT, OF_ONE_AXIS, PREPARATION, TRANSFORM, UNNAMED, Options
from ..jobs.tasks import Task
from ..signals.stored import Stored
from .op import Op, Step
from .transforms.inputs import kinds_for, on_its_axes
from .transforms.task import transform_task


class Transform(Op):
    """Take the Fourier transform, or its inverse, along one axis or over several."""

    name = "transform"
    positional: ClassVar[tuple[str, ...]] = ("N1", "N2")
    shared: ClassVar[tuple[str, ...]] = (*TRANSFORM, *AXES, *INPUT, *PREPARATION)
    output = "its suffix gives the format: .h5, .nc, .zarr, .npy, .bin, .wav, .fft or .dat"
    example = 'window="hann"'

    def looks_for(self, options: Options) -> tuple[str, ...]:
        return kinds_for(options)

    def lower(self, step: Step, stored: Stored) -> Task:
        signal, options = on_its_axes(stored, step.options)
        return transform_task(signal, step.dst, options)


class Fft(Transform):
    """Transform along one axis to all N bins, as numpy.fft.fft."""

    name = "fft"
    shared = tuple(name for name in Transform.shared if name not in ("real", "inverse", *AXES))
    mistaken_third = (
        "the third argument of {name} is the factor N1, not NumPy's n, and the whole signal is transformed; "
        "write n={value} to pad or cut it, or N1={value} for the factor",
        ("n", "N2"),
    )

    def lower(self, step: Step, stored: Stored) -> Task:
        refuse_several_axes(stored)
        return super().lower(step, stored)


class Ifft(Fft):
    """Invert a transform along one axis, as numpy.fft.ifft. An output of `rfft` gives back the real signal."""

    name, fixed = "ifft", {"inverse": True}
    example, example_input = "", "spectrum"


class Rfft(Fft):
    """Transform a real signal to N//2 + 1 bins, as numpy.fft.rfft."""

    name, fixed = "rfft", {"real": True}


class Irfft(Ifft):
    """Bring a real signal back from N//2 + 1 bins, as numpy.fft.irfft."""

    name, fixed = "irfft", {"inverse": True, "real": True}


class Fftn(Transform):
    """Transform over several axes, by default all, as scipy.fft.fftn."""

    name, fixed = "fftn", {"axes": UNNAMED}
    positional, refused = (), OF_ONE_AXIS
    shared = ("s", *(name for name in Transform.shared if name not in ("real", "inverse", *OF_ONE_AXIS)))
    reworded = {"n": "another name for --s", "axes": "the axes to work on; a real transform halves the last"}
    example, example_input = "axes=(0, 2)", "field"


class Ifftn(Fftn):
    """Invert `fftn`, by default over the axes that the input records, or else all."""

    name, fixed = "ifftn", {"axes": UNNAMED, "inverse": True}
    example, example_input = "", "spectrum"


class Rfftn(Fftn):
    """Transform a real field to n//2 + 1 bins on the last of its axes, as scipy.fft.rfftn."""

    name, fixed = "rfftn", {"axes": UNNAMED, "real": True}


class Irfftn(Ifftn):
    """Invert `rfftn`."""

    name, fixed = "irfftn", {"axes": UNNAMED, "inverse": True, "real": True}
