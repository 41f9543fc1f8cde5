"""Headers and sidecars as editors save them, and as damage leaves them."""

import json
import math
import os
from contextlib import closing
from pathlib import Path

import makers
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from makers import noise

from paco_ooc import formats
from paco_ooc.errors import InputError
from paco_ooc.system.extents import FILL

X = noise(16, "f4")


def dat(folder):
    return makers.presto_dat(folder / "x.dat", X, dt=0.125, observer="Zoë", spans=[(0, 9), (15, 15)]), folder / "x.inf"


def recording(folder):
    captures = [{"sample_start": 0, "header_bytes": 4, "frequency": 1e6}, {"sample_start": 4, "header_bytes": 4}]
    fields = {"sample_rate": 8, "dataset": "été.bin", "num_channels": 1, "trailing_bytes": 0, "offset": 0}
    return (makers.sigmf(folder / "x", X, "rf32_le", captures, **fields),) * 2


def raw_output(folder):
    makers.save(folder / "x.bin", X, attrs={"sample_rate": 8, "center_frequency": 0, "axis": 0})
    return folder / "x.bin", folder / "x.bin.paco.json"


def npy(folder):
    return (makers.npy(folder / "x.npy", X),) * 2


def wav(folder):
    return (makers.wav(folder / "x.wav", X, extensible=True),) * 2


def rf64(folder):
    return (makers.wav(folder / "x.wav", X, kind="RF64"),) * 2


def filterbank(folder):
    return (makers.sigproc(folder / "x.fil", X.reshape(8, 2), tstart=60000.5, nsamples=8),) * 2


def edf(folder):
    path = Path(makers.edf(folder / "x.edf", [X], [4]))
    path.write_bytes(path.read_bytes().replace(b"EDF+C", b"EDF+D"))
    return path, path


def tdms(folder):
    return (makers.tdms(folder / "x.tdms", {"g/a": X}, segments=2, wf_increment=0.125),) * 2


def archive(folder):
    return (makers.sigmf_archive(folder / "x", X, "rf32_le"),) * 2


@pytest.mark.parametrize("make", [dat, recording, raw_output])
@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "utf-16-le", "utf-32", "latin-1"])
def test_text_is_the_same_however_it_was_saved(make, encoding, newline, tmp_path):
    name, text = make(tmp_path)
    clean = formats.describe(name)
    assert clean["datasets"][0]["sample_rate"] == 8
    Path(text).write_text(Path(text).read_text("utf-8"), encoding, newline=newline)
    assert formats.describe(name) == clean


def opens_or_is_refused(name):
    """What opens has a usable rate, and can be read, or has extents that lie inside their files and hold the array."""
    try:
        stored = formats.open_stored(name)
        assert stored.sample_rate is None or 0 < stored.sample_rate < math.inf
        if stored.extents is None:
            box = tuple(slice(max(0, length - 64), length) for length in stored.shape)
            with closing(stored):
                assert stored.read_box(box).shape == tuple(side.stop - side.start for side in box)
            return
    except InputError:
        return
    extents = stored.extents
    assert extents.length.sum() == math.prod(stored.shape) * stored.samples.dtype.itemsize > 0
    for file, offset, length in zip(extents.file, extents.offset, extents.length, strict=True):
        assert file == FILL or 0 <= offset < offset + length <= os.path.getsize(extents.paths[file])


fuzz = settings(max_examples=100, derandomize=True, deadline=None, database=None)
tokens = st.sampled_from([b"\xff" * 4, b"\0" * 4, b"-", b"9" * 30, b"e999", b"\n", b"=", b"(" * 300, b"[" * 3000])
scalars = st.none() | st.booleans() | st.integers(-2, 20) | st.integers() | st.floats() | st.text(max_size=5)


@pytest.mark.long
@pytest.mark.parametrize("make", [dat, recording, raw_output, npy, wav, rf64, archive, filterbank, edf, tdms])
def test_damaged_bytes(make, tmp_path):
    name, header = make(tmp_path)
    clean = Path(header).read_bytes()

    @fuzz
    @given(st.lists(st.tuples(st.integers(0, len(clean)), st.binary(max_size=4) | tokens, st.booleans()), max_size=3))
    def run(edits):
        data = bytearray(clean)
        for place, new, overwrite in edits:
            data[place : place + len(new) * overwrite if new else None] = new
        Path(header).write_bytes(data)
        opens_or_is_refused(name)

    run()


def test_every_field_of_an_edf_header(tmp_path):
    path, _ = edf(tmp_path)
    clean = path.read_bytes()
    for place in (168, 176, 184, 236, 244, 252, *range(464, 528, 8), 688, 696, 776, 784):
        for text in (b"", b"0", b"-1", b"1", b"0.5", b"99999999", b"1e99", b"1e-99", b"nan", b"+9e9\x14"):
            path.write_bytes(clean[:place] + text.ljust(8) + clean[place + 8 :])
            opens_or_is_refused(path)


def slots(value):
    """Every (container, key) in a JSON value."""
    for key in value if isinstance(value, dict) else range(len(value)) if isinstance(value, list) else ():
        yield value, key
        yield from slots(value[key])


@pytest.mark.long
@pytest.mark.parametrize("make", [recording, raw_output])
def test_json_values_of_the_wrong_kind(make, tmp_path):
    name, header = make(tmp_path)
    clean = Path(header).read_bytes()

    @settings(fuzz, max_examples=250)
    @given(st.sampled_from(range(len(list(slots(json.loads(clean)))))), scalars | st.lists(scalars, max_size=2))
    def run(slot, value):
        document = json.loads(clean)
        container, key = list(slots(document))[slot]
        container[key] = value
        Path(header).write_text(json.dumps(document))
        opens_or_is_refused(name)

    run()
