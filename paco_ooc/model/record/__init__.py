"""The record: a Meta as the attributes of an output. Only this folder knows those attributes by their names."""

from .details import keys_to_forget
from .fitting import fitted
from .keys import (
    from_netcdf,
    has_record,
    job_in,
    keys_to_keep,
    kind_in,
    may_hold_times,
    of_a_half_spectrum,
    own_keys,
    states_the_rate,
)
from .reading import rate_and_center, read_record
from .writing import write_record

__all__ = [
    "fitted",
    "from_netcdf",
    "has_record",
    "job_in",
    "keys_to_forget",
    "keys_to_keep",
    "kind_in",
    "may_hold_times",
    "of_a_half_spectrum",
    "own_keys",
    "rate_and_center",
    "read_record",
    "states_the_rate",
    "write_record",
]
