import os
from pathlib import Path

import makers
import numpy as np
import pytest

from paco_ooc.errors import InputError
from paco_ooc.formats import names


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize(
    ("name", "path", "inner"),
    [
        ("a.h5", "a.h5", None),
        ("a.h5:/", "a.h5", None),
        (b"a.h5:/g/x/", "a.h5", "/g/x"),
        (Path("a.h5:/g:/x"), "a.h5", "/g:/x"),
        ("12:30:00.h5:/x", "12:30:00.h5", "/x"),
        ("run/p-*.h5:/x", "run/p-*.h5", "/x"),
        ("s3://bucket/a.zarr", "s3://bucket/a.zarr", None),
        ("http://host:80/a.zarr:/x", "http://host:80/a.zarr", "/x"),
        ("zip::file:///a.zip:/x", "zip::file:///a.zip", "/x"),
    ],
)
def test_split(name, path, inner):
    assert names.split(name) == (path, inner)


def test_a_folder_whose_name_ends_in_a_colon_is_not_split():
    os.mkdir("a.h5:")
    assert names.split("a.h5:/new.h5") == ("a.h5:/new.h5", None)
    assert names.split("a.h5:/new.h5:/x") == ("a.h5:/new.h5", "/x")


def test_a_quoted_tilde_is_the_home_folder(monkeypatch):
    monkeypatch.setenv("HOME", "/home/someone")
    assert names.split("~/p-*.h5:/x") == ("/home/someone/p-*.h5", "/x")


@pytest.mark.parametrize("name", ["", "a\0b"])
def test_impossible_names(name):
    with pytest.raises(InputError, match="not a file name"):
        names.split(name)


def test_patterns_expand_in_natural_order_under_a_folder_taken_as_typed():
    expected = [f"run[1]/{name}" for name in ("d2/p02", "d2/p2", "d2/p10", "d10/p1")]
    for path in map(Path, [*expected, "run1/d1/p1", "run[1]/d2/.p3"]):
        path.parent.mkdir(parents=True, exist_ok=True)
        path.touch()
    assert names.expand("run[1]/d*/*") == expected


@pytest.mark.parametrize("file", ["a b.npy", "été 12:30.npy", "x[1].npy", "x*.npy", "X.NPY", os.fsdecode(b"\xe9.npy")])
def test_a_file_that_exists_is_opened_as_typed(file):
    makers.npy("x1.npy", np.zeros(4))
    makers.save(file, np.arange(4.0))
    np.testing.assert_array_equal(makers.load(os.fsencode(file)), np.arange(4))
