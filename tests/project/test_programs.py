"""A program that was written against an earlier release runs on this one."""

import subprocess
import sys

import pytest
from programs import release_1_0, release_1_1
from running import TIMEOUT, launched

from paco_ooc import cli

pytestmark = pytest.mark.usefixtures("here", "no_waiting_for_the_disk")


def test_the_library_of_1_0():
    release_1_0.common(release_1_0.library)
    release_1_0.only_in_the_library()
    release_1_0.slabs(None)


def test_the_command_line_of_1_0(capsys):
    release_1_0.common(release_1_0.command_line(lambda *words: (cli.main(words), capsys.readouterr().out)))


def test_the_library_of_1_1():
    release_1_1.common(release_1_1.library)
    release_1_1.only_in_the_library()


@pytest.mark.long
def test_the_whole_program_of_1_1(capsys):
    release_1_1.alone(lambda *words: (cli.main(words), capsys.readouterr().out))


@pytest.mark.long
def test_the_program_of_1_1_on_two_ranks():
    words = launched(2, sys.executable, release_1_1.__file__, "together")
    done = subprocess.run(words, capture_output=True, text=True, timeout=TIMEOUT)
    assert done.returncode == 0, done.stderr


@pytest.mark.long
@pytest.mark.parametrize(("ranks", "words"), [(1, []), (2, ["together"])])
def test_the_whole_program_of_1_0_with_the_installed_command(ranks, words):
    words = launched(ranks, sys.executable, release_1_0.__file__, *words)
    done = subprocess.run(words, capture_output=True, text=True, timeout=TIMEOUT)
    assert done.returncode == 0, done.stderr
