"""Filter 384 int16 channels, and take off their median: python probe.py SciPy|SpikeInterface IN.bin OUT.raw"""

import os
import sys

import numpy as np

peer, source, target = sys.argv[1:]
if peer == "SciPy":
    import scipy.signal

    x = np.fromfile(source, np.int16).reshape(-1, 384)
    y, sos = np.empty(x.shape, np.float32), scipy.signal.butter(5, (300, 6000), "bandpass", fs=30_000, output="sos")
    for first in range(0, 384, 32):
        y[:, first : first + 32] = scipy.signal.sosfiltfilt(sos, x[:, first : first + 32], axis=0)
    for rows in np.array_split(y, len(y) // 1000):
        rows -= np.median(rows, axis=1, keepdims=True)
    y.tofile(target)
else:
    from spikeinterface import core, preprocessing

    raw = core.read_binary(source, sampling_frequency=30_000, dtype="int16", num_channels=384)
    band = preprocessing.bandpass_filter(raw, freq_min=300, freq_max=6000, dtype="float32")
    core.write_binary_recording(preprocessing.common_reference(band), file_paths=target, n_jobs=2, progress_bar=False)
os.fsync(os.open(target, os.O_RDONLY))
