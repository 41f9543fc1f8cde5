"""What a cluster's own HDF5 may lack."""

import h5py
import pytest

LISTS_CHUNKS = hasattr(h5py.h5d.DatasetID, "chunk_iter")
if_chunks_are_listed = pytest.mark.skipif(not LISTS_CHUNKS, reason="needs HDF5 1.10.10")
