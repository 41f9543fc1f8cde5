"""`paco-ooc run`: its grammar, and that it does what the commands do."""

import makers
import numpy as np
import pytest
from faults.jobs import report_of, run_here
from running import DOUBLE, relative_error

pytestmark = pytest.mark.usefixtures("files", "no_waiting_for_the_disk")


@pytest.fixture
def files(here):
    makers.npy("a.npy", makers.noise((4096, 3)))
    makers.npy("b.npy", makers.noise((4096, 3))[::-1])


def run(line):
    status, printed = run_here(*line.split())
    assert status == 0, printed
    return printed


@pytest.mark.parametrize(
    ("step", "command"),
    [
        ("filter --band -0:10", "filter a.npy y.npy --band 0:10"),
        ("csd b.npy --nperseg 64", "csd a.npy b.npy y.npy --nperseg 64"),
        ("rfft --n 5000", "transform a.npy y.npy --real --n 5000"),
    ],
)
def test_one_step_is_the_command(step, command):
    run(f"run a.npy x.npy --axis 0 --fs 100 ! {step}")
    run(f"{command} --axis 0 --fs 100")
    np.testing.assert_array_equal(np.load("x.npy"), np.load("y.npy"))


def test_a_chain_is_its_commands_and_keeps_what_it_is_told_to():
    steps = "! filter --band :20 ! resample --down 2 ! save slow.npy ! welch --nperseg 64"
    assert report_of(*f"run a.npy psd.npy --axis 0 --fs 100 {steps}".split())["outputs"] == ["psd.npy", "slow.npy"]
    run("filter a.npy 1.npy --axis 0 --fs 100 --band :20")
    run("resample 1.npy 2.npy --down 2")
    run("welch 2.npy 3.npy --nperseg 64")
    for found, wanted in (("slow.npy", "2.npy"), ("psd.npy", "3.npy")):
        assert relative_error(np.load(found), np.load(wanted)) < 10 * DOUBLE
    printed = run(f"run a.npy psd.npy --axis 0 --fs 100 --overwrite {steps}")
    assert all(words in printed for words in ("wrote slow.npy", "wrote psd.npy", "sample rate is 50 Hz"))


def test_with_no_step_it_copies_and_says_so():
    assert "wrote x.npy: shape (4096, 3)" in run("run a.npy x.npy")
    np.testing.assert_array_equal(np.load("x.npy"), np.load("a.npy"))
    assert "x.npy is finished already" in run("run a.npy x.npy --resume")


def test_later_steps_inherit_the_precision_unless_they_give_their_own():
    run("run a.npy x.npy --axis 0 --precision single ! hilbert ! save h.npy ! fft --precision double")
    assert (np.load("h.npy").dtype, np.load("x.npy").dtype) == (np.complex64, np.complex128)


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("run a.npy x.npy ! wlech", "there is no step wlech; use one of save, read, transform"),
        ("run a.npy x.npy ! peaks", "there is no step peaks"),
        ("run a.npy x.npy ! apply_response", "there is no step apply_response"),
        ("run a.npy x.npy ! welch !", "a step must follow each !"),
        ("run a.npy x.npy ! hilbert --memory 1G ! welch", "--memory is for the whole job"),
        ("run a.npy x.npy --nperseg 8 ! welch", "unrecognized arguments: --nperseg"),
        ("run a.npy x.npy ! welch y.npy", "unrecognized arguments: y.npy"),
        ("run a.npy x.npy ! csd", "required: B"),
        ("run a.npy x.npy ! save ! welch", "save takes one name"),
        ("run a.npy ! welch", "required: OUT"),
        ("run a.npy x.npy ! hilbert ! welch --nperseg none", "--nperseg: "),
        ("run a.npy x.npy ! hilbert ! welch --dtype int16", "--dtype describes a raw file"),
        ("welch a.npy x.npy ! hilbert", "only `run` takes steps"),
    ],
)
def test_a_refusal_names_its_cause_and_writes_nothing(here, line, cause):
    status, printed = run_here(*line.split())
    assert (status, printed.count("paco-ooc:")) == (2, 1)
    assert cause in printed
    assert {path.name for path in here.iterdir()} == {"a.npy", "b.npy"}


def test_a_plan_names_its_outputs_and_writes_nothing(here):
    (here / "run").mkdir()
    printed = run("plan run a.npy x.npy --axis 0 --ranks 3 ! welch")
    assert all(words in printed for words in ("3 ranks", "read twice", "output: x.npy"))
    assert report_of("plan", "rfftn", "a.npy", "x.npy")["outputs"] == ["x.npy"]
    assert not (here / "x.npy").exists()
