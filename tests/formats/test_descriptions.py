"""Raw samples with a recorder's description beside them are never taken for one signal."""

import json
import re
import shlex
import struct
from pathlib import Path

import makers
import numpy as np
import pytest
from makers import load, noise, opened

from paco_ooc import InputError
from paco_ooc.formats import open_stored

pytestmark = pytest.mark.usefixtures("here")
X = noise((50, 6), "<i2")
RATE = 2500
STREAMS = [
    {"folder_name": "other/", "num_channels": 2, "sample_rate": 7},
    {"folder_name": "lfp/", "num_channels": 6, "sample_rate": RATE},
]
KWARGS = {"file_paths": ["traces.raw"], "num_channels": 6, "dtype": "<i2", "sampling_frequency": RATE}
RECORDERS = {
    "a.nidq.bin": {"a.nidq.meta": "imSampRate=30000\r\nnSavedChans=6\r\nniSampRate=2500\r\ntypeThis=nidq\r\n"},
    "continuous/lfp/continuous.dat": {"structure.oebin": json.dumps({"continuous": STREAMS})},
    "a.eeg": {"a.vhdr": "[Common Infos]\nNumberOfChannels=6\nSamplingInterval=400\nBinaryFormat=INT_16\n"},
    "a.dat": {"a.hea": "# a remark\na 6 2500/1 50\n" + "a.dat 16 200/mV\n" * 6},
    "a.lfp": {
        "a.xml": "<acquisitionSystem><nChannels>6</nChannels><samplingRate>20000</samplingRate></acquisitionSystem>"
        "<lfpSamplingRate>2500</lfpSamplingRate>"
    },
    "traces.raw": {"binary.json": json.dumps({"kwargs": KWARGS})},
    "b.dat": {"params.py": "dat_path = r'D:\\x\\b.dat'\nn_channels_dat = 6\ndtype = 'int16'\nsample_rate = 2500. # Hz"},
    "amplifier.dat": {"info.rhd": struct.pack("<8xf", RATE), "time.dat": bytes(4 * len(X))},
}


def recorded(name):
    Path(name).parent.mkdir(parents=True, exist_ok=True)
    for path, content in RECORDERS[name].items():
        Path(path).write_bytes(content.encode() if isinstance(content, str) else content)
    return makers.raw(name, X)


@pytest.mark.parametrize("name", RECORDERS)
def test_the_refusal_gives_the_flags_that_read_it(name):
    for given in ({}, {"dtype": "int16"}, {"shape": (-1, 6)}):
        with pytest.raises(InputError, match=r"6 interleaved .* --dtype int16 --shape -1,6 --sample-rate 2500$"):
            open_stored(recorded(name), **given)
    for shape in ((-1, 6), (50, 6)):
        stored, told = opened(name, dtype="int16", shape=shape)
        assert (stored.shape, stored.time_axis, stored.sample_rate, told) == (X.shape, 0, RATE, [])


@pytest.mark.parametrize(
    "given", [{"shape": (-1, 3)}, {"shape": (-1,)}, {"shape": (6, -1)}, {"dtype": "uint16"}, {"dtype": ">i2"}]
)
def test_flags_that_contradict_it_are_obeyed_aloud(given):
    stored, (told,) = opened(recorded("a.nidq.bin"), **{"dtype": "int16", "shape": (-1, 6), **given})
    assert "--dtype int16 --shape -1,6" in told
    assert stored.sample_rate is None


def test_channels_that_lie_one_after_another():
    said = "NumberOfChannels=6\nDataOrientation=VECTORIZED\nBinaryFormat=INT_16\nUseBigEndianOrder=YES\n"
    Path("a.vhdr").write_text(said)
    with pytest.raises(InputError) as refusal:
        open_stored(makers.raw("a.eeg", X.T.astype(">i2")))
    _, dtype, _, shape, _, rate = shlex.split(re.search("--dtype.*", str(refusal.value))[0])
    assert (dtype, shape, rate) == (">i2", "6,-1", "RATE")
    assert open_stored("a.eeg", dtype=dtype, shape=(6, -1)).time_axis == 1


def test_one_channel_needs_only_its_type_and_a_stranger_describes_nothing():
    Path("a.meta").write_text("nSavedChans=1\nimSampRate=30000.25\n")
    assert open_stored(makers.raw("a.bin", X), dtype="int16").sample_rate == 30000.25
    Path("b.meta").write_text("author=nobody\n")
    Path("params.py").write_text("dat_path = 'other.bin'\nn_channels_dat = 6\n")
    assert open_stored(makers.raw("b.bin", X), dtype="int16").shape == (X.size,)


def test_a_dataset_that_sigmf_names_is_read_by_its_metadata():
    makers.sigmf("a", X, "ri16_le", dataset="a.bin", num_channels=6, sample_rate=RATE)
    np.testing.assert_array_equal(load("a.bin", dtype="int16"), X)


def test_open_ephys_records_are_refused():
    makers.raw("a.continuous", X, b"header.format = 'Open Ephys Data Format'; \n".ljust(1024))
    with pytest.raises(InputError, match="marks between the samples"):
        open_stored("a.continuous", dtype=">i2")
