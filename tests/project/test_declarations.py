"""What is made from each declaration: the signature, the help, the example, the command and the stubs."""

import doctest
import inspect
import pickle
import runpy
import shlex
import subprocess
import sys
from pathlib import Path

import makers
import pytest
from faults.jobs import run_here

import paco_ooc
from paco_ooc import cli
from paco_ooc.methods import Operations
from paco_ooc.ops import OPERATIONS
from paco_ooc.tools import CALLS, declaration

ROOT = Path(__file__).parents[2]
pytestmark = pytest.mark.usefixtures("here", "no_waiting_for_the_disk")


def run_example(function):
    names = {}
    for example in doctest.DocTestParser().get_examples(inspect.getdoc(function).partition("\nExamples\n")[2]):
        exec(example.source, names)
    return names["result"]


def documented(function):
    section = inspect.getdoc(function).partition("\nParameters\n----------\n")[2].partition("\n\n")[0]
    return [line.partition(" : ")[0] for line in section.splitlines() if not line.startswith(" ")]


@pytest.mark.parametrize("name", CALLS)
def test_a_calls_help_has_its_real_keywords_and_an_example_that_runs(name):
    function = getattr(paco_ooc, name)
    signature = inspect.signature(function)
    assert all(each.kind != each.VAR_KEYWORD for each in signature.parameters.values())
    assert documented(function) == list(signature.parameters)
    assert " --" not in function.__doc__
    assert signature.return_annotation.startswith(type(run_example(function)).__name__)
    assert pickle.loads(pickle.dumps(function)) is function


@pytest.mark.parametrize("name", ["to_xarray", "fft_slab", "ifft_slab"])
def test_the_help_of_a_plain_function(name):
    function = getattr(paco_ooc, name)
    assert ", ".join(documented(function)) == ", ".join(inspect.signature(function).parameters)
    assert run_example(function).size > 1


@pytest.mark.parametrize("name", OPERATIONS)
def test_a_method_has_the_keywords_of_a_step(name):
    method, kind = getattr(Operations, name), declaration(name)
    parameters = list(inspect.signature(method).parameters)
    assert documented(method) == parameters[1:]
    assert set(parameters) - {"fs"} == {"self", *kind.inputs[1:], *kind.arguments()}
    assert isinstance(run_example(method), paco_ooc.Array)


def test_a_wrong_call_is_a_type_error_that_names_the_call():
    with pytest.raises(TypeError, match=r"csd\(\) missing a required argument: 'dst'"):
        paco_ooc.csd("a.npy", "b.npy")
    with pytest.raises(TypeError, match=r"filter\(\) multiple values for argument 'band'"):
        paco_ooc.filter("a.npy", "b.npy", "1:2", band="1:2")
    with pytest.raises(TypeError, match="unexpected keyword argument 'real'"):
        paco_ooc.fft("a.npy", "b.npy", real=True)


@pytest.mark.parametrize("name", [name for name in CALLS if declaration(name).has_command])
def test_a_commands_example_runs(capsys, name):
    field = declaration(name).example_input == "field"
    for each in ("in.h5", "other.h5"):
        makers.hdf5(each, makers.noise((16, 16, 16) if field else 8192), attrs={} if field else {"sample_rate": 1000})
    if declaration(name).example_input == "dated":
        run_example(getattr(Operations, name))  # which writes its input
    if not field:
        paco_ooc.rfft("in.h5", "spectrum.h5")
    if declaration(name).example_input == "stft":
        paco_ooc.stft("in.h5", "stft.h5")
    with pytest.raises(SystemExit):
        cli.main([name, "--help"])
    status, printed = run_here(*shlex.split(capsys.readouterr().out.partition("example:")[2])[1:])
    assert status == 0, printed


def test_the_stubs_are_current():
    for path, text in runpy.run_path(str(ROOT / "scripts/stubs.py"))["stubs"]().items():
        assert path.read_text() == text, "run `make stubs`"


@pytest.mark.long
def test_mypy_knows_the_keywords():
    lines = [
        "import paco_ooc",
        'x = paco_ooc.open("a")',
        'segments: int | None = paco_ooc.welch("a", "b", nperseg=64, memory="1G", fs=8).segments',
        'x.filter((1, 2), nan="zero").csd("b", nperseg=8)',
        'paco_ooc.welch("a", "b", npersig=64)',
        'paco_ooc.peaks("a", nan="zero")',
        'paco_ooc.rfft("a", "b", nan="skip")',
        'x.filter((1, 2), memory="1G")',
        'paco_ooc.wlech("a", "b")',
    ]
    Path("program.py").write_text("\n".join(lines))
    words = [sys.executable, "-m", "mypy", "--follow-imports=silent", Path("program.py").resolve()]
    done = subprocess.run(words, cwd=ROOT, capture_output=True, text=True)
    assert {int(line.split(":")[1]) for line in done.stdout.splitlines() if ": error:" in line} == {5, 6, 7, 8, 9}
