"""The limit on looking through an HDF5 file or a zarr group for its arrays."""

from __future__ import annotations

from ..errors import InputError

MOST_NAMES = 100_000


def too_many_names(path: str) -> InputError:
    return InputError(
        f"{path} has more than {MOST_NAMES:,} arrays and groups, which is the limit for a search; "
        "add :/NAME to say which array is meant"
    )
