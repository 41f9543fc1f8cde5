"""The fault campaign: kill real jobs at random moments, cut the power under half of them, and resume.

    python tests/faults/campaign.py --kills 200 --seed 1

The seed fixes the jobs and the moments aimed at. Where each kill really lands is read from the journal, and tallied.
"""

import argparse
import json
import os
import random
import signal
import sys
import tempfile
import time
import traceback
from collections import Counter
from concurrent.futures import FIRST_COMPLETED, ProcessPoolExecutor, wait
from contextlib import ExitStack, suppress
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[1]))

from faults.jobs import read
from faults.processes import kill, started, until
from faults.scenarios import CHAINS, KINDS, OUTPUTS, Scenario, unbroken, unbroken_chain
from faults.volumes import Unavailable, volume
from running import COMMAND, TIMEOUT, launched

_MEGABYTES = 128
_KILLED_AGAIN = 0.4


class Trial:
    """One job, killed once or more, and then resumed to its end."""

    def __init__(self, scenario, disk, rng):
        self.scenario, self.disk, self.rng = scenario, disk, rng
        self.tally, self.story = Counter(), []
        self.claim = scenario.home.with_name(f".{scenario.home.name}.paco")
        self.seen = set()
        """All that has had the output's name, but for the earlier output."""
        self.seen_kept, self.choices = set(), set()
        self.checkpoint = rng.choice([0, 0, 0, 0.05])

    def run(self):
        scenario = self.scenario
        self.kill_once(resume=self.rng.random() < 0.2)
        while self.rng.random() < _KILLED_AGAIN and not self.seen:
            self.kill_once(resume=True)
        was_published, left = bool(self.seen), self.state()
        logged = left and self.logged(left)
        with started(self.command(resume=True)) as job:
            out, err = job.communicate(timeout=TIMEOUT)
        assert job.returncode == 0, err
        assert not scenario.litter(), scenario.litter()
        if self.disk:
            self.disk.cut_power()
        self.inspect()
        report = json.loads(out)
        self.note_choice(report)
        assert len(self.choices) <= 1, f"the factors changed: {self.choices}"
        if scenario.kept:
            wanted, kept = unbroken_chain(scenario.kind)
            assert self.seen_kept == {kept}, "the second output differs from an unbroken run's, or was partial"
        else:
            wanted = unbroken(scenario.kind, *self.choices.pop()).tobytes()
        assert read(scenario.output) == wanted, "the result differs from an unbroken run's"
        assert self.seen == {wanted}, "a partial output had the final name"

        planned = sum(step["bytes_written"] for step in report["steps"])
        assert not (was_published and report["bytes_written"]), "a published job was done again"
        if left and not was_published and left["step"] < len(report["steps"]):
            self.assert_work_was_kept(left, logged, report)
        outcome = "reused work" if report["resumed"] and report["bytes_written"] < planned else "redid all"
        self.tally["last resume", "found it published" if was_published else outcome] += 1
        self.tally["largest team", str(max(step["team"] for step in report["steps"]))] += 1
        self.tally["factors", str(len(report["factors"]))] += 1
        self.tally["MiB written", "by the last resumes"] += report["bytes_written"] / 2**20
        self.tally["MiB written", "by unbroken runs"] += planned / 2**20

    def assert_work_was_kept(self, left, logged, report):
        """Where every tile is logged and Y is on the disk, no finished step is written again."""
        if self.checkpoint or "memory" in left["route"] or (report["passes"] == 1 and not self.scenario.kept):
            return
        if self.scenario.kept and "compressed output" in self.scenario.traits:
            logged = 0
        written, step = [each["bytes_written"] for each in report["steps"]], left["step"]
        assert report["resumed"] and left["redo_from"] >= step - 1, left
        mended = written[step] if left["redo_from"] < step else 0  # the columns that may be torn, at worst all
        assert report["bytes_written"] <= sum(written[step:]) + mended - bool(logged and written[step]), (
            left,
            logged,
            report,
        )
        self.tally["work kept", "asserted"] += 1

    def command(self, resume):
        rng = self.rng
        self.means = {
            "ranks": rng.choice([1, 1, 2, 2, 3]),
            "--io": rng.choice(["auto", "buffered", "mmap", "direct"]),
            "--exchange": rng.choice(["file", "alltoall"]),
        }
        ranks, io, exchange = self.means.values()
        words = [
            *self.scenario.words,
            "--io",
            io,
            "--exchange",
            exchange,
            "--checkpoint",
            self.checkpoint,
            *["--resume"] * resume,
            *self.scenario.steps,
        ]
        self.story.append(" ".join(words := launched(ranks, COMMAND, *words)))
        return words

    def kill_once(self, resume):
        before, words, has_come = self.state(), self.command(resume), self.moment()
        with started(words) as job:
            until(lambda: job.poll() is not None or has_come(), pause=0.001)
            time.sleep(self.rng.choice([0.002, 0.01, 0.03]) * self.rng.random())
            kill(job)
            out, err = job.communicate()
        assert job.returncode in (0, -signal.SIGKILL), err
        if self.disk:
            self.write_some_back()
            self.disk.cut_power()
        self.inspect()
        if job.returncode == 0:
            self.note_choice(json.loads(out))
            return
        if state := self.state():
            self.note_choice(state)
        self.story.append(f"killed: {(phase := self.phase(before, state))}")
        facts = {"kills": "power cut" if self.disk else "SIGKILL alone", "landed": phase, **self.means}
        facts |= {"plan": self.scenario.kind, "output": self.scenario.place, "run": "later" if before else "first"}
        self.tally.update((name, str(value)) for name, value in facts.items())
        self.tally.update(("with", trait) for trait in self.scenario.traits)

    def note_choice(self, told):
        if not self.scenario.kept:  # each barrier of a chain is given its N1
            self.choices.add((tuple(told["factors"]), told["algorithm"]))

    def moment(self):
        """A condition on the job's own files, so that the machine's speed hardly shifts it."""
        rng, before, began = self.rng, self.state(), time.time()
        aim, share = rng.choices(["set-up", "step", "publishing"], [2, 16, 1])[0], rng.random() ** 2
        tiles = rng.choice([0, 1, 3])

        def has_come():
            if aim == "set-up":
                with suppress(FileNotFoundError):
                    return (self.claim / "claim").stat().st_mtime > began
                return False
            if (state := self.state()) in (None, before):
                return False
            self.note_choice(state)
            first = before["step"] if before else 0
            steps = self.scenario.step_count or _steps(state)
            step = steps if aim == "publishing" else first + int(share * (steps - first))
            return state["step"] > step or (state["step"] == step and (aim != "step" or self.logged(state) >= tiles))

        return has_come

    def state(self):
        """The journal of the part that is under way, with its steps counted from the start of the job."""
        with suppress(OSError, ValueError):
            *done, last = (json.loads(path.read_bytes()) for path in sorted(self.claim.glob("*/journal*/state.json")))
            before = sum(map(_steps, done))
            route = ", ".join([*["done"] * before, last["route"]])
            return last | {"route": route, "step": before + last["step"], "redo_from": before + last["redo_from"]}
        return None

    def logged(self, state):
        with suppress(OSError):
            logs = self.claim.glob(f"*/journal*/{state['epoch']}-*")
            return sum(log.read_bytes().count(b'"spans": [[') for log in logs)
        return 0

    def phase(self, before, state):
        if self.seen:
            return "after publishing"
        if state in (None, before):
            return "in set-up or a rebuild"
        if state["step"] == _steps(state):
            return "in publishing, or between parts"
        step = (
            "a pass over boxes"
            if state["pieces"] != "columns"
            else "a later pass"
            if state["step"]
            else "the first pass"
        )
        return f"in {step}, {'with' if self.logged(state) else 'before any'} pieces logged"

    def write_some_back(self):
        """The kernel writes back when it likes, so a power cut may spare any of the files."""
        share = self.rng.choice([0, 0, 0.5])
        for path in sorted(self.scenario.folder.rglob("*")):
            if random.Random(f"{self.story}{path}").random() < share:
                descriptor = os.open(path, os.O_RDONLY)
                os.fsync(descriptor)
                os.close(descriptor)

    def inspect(self):
        for name, content in self.scenario.intact.items():
            assert read(name) == content, f"{name} has changed"
        if self.scenario.kept and (kept := read(self.scenario.kept)):
            self.seen_kept.add(kept)
        if (found := read(self.scenario.output)) != self.scenario.earlier:
            assert found is not None, "the earlier output is gone"
            self.seen.add(found)
        else:
            assert not self.seen, "a published output is gone"


def _steps(state):
    return len(state["route"].split(", "))


def trial(seed, number, cuts_power, kinds):
    """Its tally, and what went wrong if anything did."""
    rng = random.Random(f"{seed} {number}")
    # The two lists have coprime lengths, so every pair comes round.
    kind, output = kinds[number % len(kinds)], OUTPUTS[number % len(OUTPUTS)]
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="campaign-")))
        wants_cut = (number + number // len(kinds)) % 2 == 0
        disk = stack.enter_context(volume(folder / "disk", _MEGABYTES)) if wants_cut and cuts_power else None
        this = Trial(Scenario(disk.path if disk else folder, kind, output, rng), disk, rng)
        if disk:
            disk.sync()
        try:
            this.run()
        except Exception:
            title = f"FAILED: --seed {seed} --trial {number}, {kind}, {output}"
            return this.tally, "\n".join([title, *this.story, traceback.format_exc()])
    return this.tally, None


def can_cut_power():
    try:
        with tempfile.TemporaryDirectory() as folder, volume(Path(folder) / "disk", 16):
            return True
    except Unavailable as why:
        print(f"no power cuts: {why}")
        return False


def kills_in(tally):
    return sum(count for (name, _), count in tally.items() if name == "kills")


def campaign(kills, seed, workers, kinds):
    tally, failures, number, running, cuts_power = Counter(), [], 0, set(), can_cut_power()
    with ProcessPoolExecutor(workers) as pool:
        while True:
            # Trials whose jobs all end before the kill must not go on for ever.
            while len(running) < workers and kills_in(tally) + len(running) < kills and number < 3 * kills:
                running.add(pool.submit(trial, seed, number, cuts_power, kinds))
                number += 1
            if not running:
                return tally, failures
            done, running = wait(running, return_when=FIRST_COMPLETED)
            for counts, failure in (future.result() for future in done):
                tally.update(counts)
                failures += [failure] if failure else []
                print(failure or f"{kills_in(tally)} kills", file=sys.stderr, flush=True)


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--kills", type=int, default=200)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--workers", type=int, default=2, help="trials at a time")
    parser.add_argument("--trial", type=int, help="run only the trial of this number")
    parser.add_argument("--chains", action="store_true", help="kill chains of several steps, and not single ones")
    options = parser.parse_args()
    kinds = [kind for kind in KINDS if (kind in CHAINS) == options.chains]
    if options.trial is None:
        tally, failures = campaign(options.kills, options.seed, options.workers, kinds)
    else:
        tally, failure = trial(options.seed, options.trial, can_cut_power(), kinds)
        failures = [failure] if failure else []
        print(*failures, file=sys.stderr)
    for name in dict.fromkeys(name for name, _ in tally):
        counts = (f"{value}: {count:.0f}" for (group, value), count in sorted(tally.items()) if group == name)
        print(f"{name:12}", "; ".join(counts))
    print(f"{kills_in(tally)} kills, {len(failures)} failed trials")
    return 1 if failures or (options.trial is None and kills_in(tally) < options.kills) else 0


if __name__ == "__main__":
    sys.exit(main())
