"""Names for arrays, and for parts of them."""

from typing import Any

from numpy.typing import NDArray

Array = NDArray[Any]

Box = tuple[slice, ...]
"""One slice an axis, each with a start, a stop and no step."""
