"""One contract for every output format, and the sidecar of those that have no place for a record."""

import itertools
import os
import shutil

import makers
import numpy as np
import pytest
from makers import fill, load, noise, save, target_for

from paco_ooc import formats
from paco_ooc.errors import InputError, OutputExistsError

FLAT = ["out.npy", "out.bin", "out.fft", "out.dat"]
EVERY = [*FLAT, "OUT.RAW", "out.h5", "out.hdf5:/a/b", "out.zarr", "out.zarr:/y"]


def job(name, label, rate=50.0):
    """An array that the named output can hold, its kind and its record."""
    x, kind = noise(64, "f4", seed=len(label)), "signal" if name.endswith(".dat") else "spectrum"
    attrs = {"paco_ooc_format": 1, "job": label, "kind": kind, "real": True, "n": 64, "sample_rate": rate}
    return x if kind == "signal" else np.fft.rfft(x), kind, attrs


def record(path):
    stored = formats.open_stored(path)
    stored.close()
    return stored.attrs


@pytest.mark.parametrize("name", EVERY)
def test_an_output_has_its_name_only_once_it_is_published(name, tmp_path):
    x, kind, attrs = job(name, "first")
    dst, work = tmp_path / name, tmp_path / ".work"
    target = target_for(dst, x, kind, attrs)
    target.check()
    assert not os.listdir(tmp_path)
    work.mkdir()
    with pytest.raises(LookupError):
        target.reopen(work)
    fill(target, work, 0 * x)
    fill(target, work, x)
    assert not target.is_published("first")
    with pytest.raises(InputError):
        formats.open_stored(dst)

    resumed = target_for(dst, x, kind, attrs)
    extents = resumed.reopen(work)
    assert extents is None or extents.length.sum() == x.nbytes
    resumed.publish(work, {**attrs, "center_frequency": 1e6})
    assert resumed.is_published("first")
    assert not resumed.is_published("another")
    shutil.rmtree(work, ignore_errors=True)
    np.testing.assert_array_equal(load(dst), x)
    stored = formats.open_stored(dst)
    assert attrs.items() <= stored.attrs.items()
    assert (stored.sample_rate, stored.center_frequency) == (50, 1e6)


@pytest.mark.parametrize("name", EVERY)
def test_an_output_is_replaced_only_when_asked_and_only_when_whole(name, tmp_path):
    dst, work = tmp_path / name, tmp_path / ".work"
    old, (new, kind, attrs) = job(name, "old"), job(name, "newer", rate=60.0)
    save(dst, *old)
    with pytest.raises(OutputExistsError, match="--overwrite"):
        save(dst, new, kind, attrs)
    target = target_for(dst, new, kind, attrs, overwrite=True)
    target.check()
    fill(target, work, new)
    target.discard(work)
    np.testing.assert_array_equal(load(dst), old[0])
    save(dst, new, kind, attrs, overwrite=True)
    np.testing.assert_array_equal(load(dst), new)
    assert record(dst)["job"] == "newer"


@pytest.mark.parametrize("name", EVERY)
def test_an_input_is_never_the_output_under_any_name(name, tmp_path):
    save(tmp_path / name, *job(name, "old"))
    file = name.partition(":")[0]
    (tmp_path / f"link-{file}").symlink_to(file)
    source = formats.open_stored(tmp_path / name)
    for dst in (name, f"link-{name}"):
        with pytest.raises(InputError, match="input"):
            save(tmp_path / dst, *job(name, "newer"), sources=(source,), overwrite=True)


@pytest.mark.parametrize("name", EVERY)
def test_a_missing_folder_is_refused(name, tmp_path):
    target = target_for(tmp_path / "nowhere" / name, *job(name, "first"))
    with pytest.raises(InputError, match="nowhere"):
        target.check()


@pytest.mark.parametrize("name", [*FLAT, "out.h5", "out.zarr"])
def test_a_link_is_written_through(name, tmp_path):
    (tmp_path / "big").mkdir()
    (tmp_path / name).symlink_to(f"big/real-{name}")
    save(tmp_path / name, *job(name, "first"))
    assert (tmp_path / name).is_symlink()
    assert record(tmp_path / name)["job"] == record(tmp_path / f"big/real-{name}")["job"] == "first"


@pytest.mark.parametrize("name", FLAT)
def test_a_name_that_was_taken_during_the_job_is_left_alone(name, tmp_path):
    x, kind, attrs = job(name, "first")
    target = target_for(tmp_path / name, x, kind, attrs)
    fill(target, tmp_path / ".work", x)
    (tmp_path / name).write_text("mine")
    with pytest.raises(OutputExistsError):
        target.publish(tmp_path / ".work", attrs)
    assert (tmp_path / name).read_text() == "mine"


@pytest.mark.parametrize("name", FLAT)
@pytest.mark.parametrize("option", [{"compress": "gzip"}, {"chunk_bytes": 1024}, {"zarr_format": 2}, {}])
def test_options_of_containers_are_refused_for_flat_files(name, option, tmp_path):
    with pytest.raises(InputError, match="does not apply"):
        target_for(f"{tmp_path / name}{'' if option else ':/x'}", *job(name, "first"), **option)


@pytest.mark.parametrize("name", ["out", "out.txt", "out.mp3", "out.sigmf-data", "out.h5:x"])
def test_an_unknown_suffix_gets_the_list_of_known_ones(name, tmp_path):
    with pytest.raises(InputError, match=r"\.h5 .*\.zarr \.npy"):
        target_for(tmp_path / name, noise(4))


@pytest.mark.parametrize("make", [os.mkdir, os.mkfifo])
def test_only_a_regular_file_is_overwritten(make, tmp_path):
    make(tmp_path / "out.npy")
    with pytest.raises(InputError, match="not a regular file"):
        save(tmp_path / "out.npy", noise(4), overwrite=True)


def test_numpy_reads_flat_outputs_and_their_shape_is_remembered(tmp_path):
    x = noise((3, 20), "c16")
    for name in ("out.npy", "out.bin"):
        save(tmp_path / name, x)
        stored = formats.open_stored(tmp_path / name)
        assert stored.shape == (3, 20)
        assert stored.extents.offset[0] % 4096 == 0
    np.testing.assert_array_equal(np.load(tmp_path / "out.npy"), x)
    np.testing.assert_array_equal(np.fromfile(tmp_path / "out.bin", "c16"), x.ravel())


def test_a_record_follows_a_copy_and_not_a_stranger(tmp_path):
    save(tmp_path / "out.bin", noise(100_000), attrs={"job": "first"})
    for suffix in ("", ".paco.json"):
        shutil.copyfile(tmp_path / f"out.bin{suffix}", tmp_path / f"copy.bin{suffix}")
    assert record(tmp_path / "copy.bin")["job"] == "first"
    makers.raw(tmp_path / "copy.bin", np.append(noise(100_000)[:-1], 0))
    with pytest.raises(InputError, match=r"has changed since copy\.bin\.paco\.json.*--dtype"):
        formats.open_stored(tmp_path / "copy.bin")
    assert not formats.open_stored(tmp_path / "copy.bin", dtype="f8").attrs


class Killed(BaseException):
    pass


@pytest.mark.parametrize("name", FLAT)
@pytest.mark.parametrize("label", ["newer", "new"], ids=["other bytes", "the same bytes"])
def test_a_kill_before_any_rename_leaves_each_file_its_own_record(name, label, tmp_path, monkeypatch):
    old, new = job(name, "old"), job(name, label, rate=60.0)
    rename, survivors = os.replace, set()
    for allowed in itertools.count():
        dst, work = tmp_path / str(allowed) / name, tmp_path / str(allowed) / ".work"
        dst.parent.mkdir()
        save(dst, *old)
        os.utime(dst, (0, 0))
        earlier = dst.stat().st_ino
        target = target_for(dst, *new, overwrite=True)
        fill(target, work, new[0])
        calls = itertools.count()

        def replace(source, destination, calls=calls, allowed=allowed):
            if next(calls) == allowed:
                raise Killed
            rename(source, destination)

        with monkeypatch.context() as patch:
            patch.setattr(os, "replace", replace)
            try:
                target.publish(work, new[2])
                break
            except Killed:
                pass
        x, _, attrs = old if dst.stat().st_ino == earlier else new
        survivors.add(attrs["job"])
        np.testing.assert_array_equal(load(dst), x)
        assert record(dst)["job"] == attrs["job"]
        assert formats.open_stored(dst).sample_rate == attrs["sample_rate"]

        if not target.is_published(label):
            target.reopen(work)
            target.publish(work, new[2])
        np.testing.assert_array_equal(load(dst), new[0])
        os.utime(dst, (1, 1))
        assert record(dst)["job"] == label
        if dst.suffix in (".fft", ".dat"):
            assert repr(1 / 60) in dst.with_suffix(".inf").read_text()
    assert survivors == {"old", label}
