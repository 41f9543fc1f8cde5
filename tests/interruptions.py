"""Taking an array through a container's target as a job does, and every state that killing the job could leave."""

import os
import shutil

import pytest
from makers import fill, target_for

RECORD = {"paco_ooc_format": 1, "job": "this job"}


def work_of(target):
    work = target.path.with_name(f".{target.path.name}.paco") / "work"
    work.mkdir(parents=True, exist_ok=True)
    return work


def run(dst, x, attrs=None, **options):
    target = target_for(dst, x, **options)
    target.check()
    fill(target, work_of(target), x)
    target.publish(work_of(target), RECORD | (attrs or {}))
    shutil.rmtree(work_of(target).parent)


def kill_states(home, name, x, **options):
    """Copies of the folder `home` from before each call that changes a file, and whether `x` was written by then."""
    states, filled = [], False

    def watched(call):
        def copy_then_call(*arguments, **keywords):
            states.append((shutil.copytree(home, home.with_name(f"state{len(states)}")), filled))
            return call(*arguments, **keywords)

        return copy_then_call

    target = target_for(home / name, x, **options)
    work = work_of(target)
    with pytest.MonkeyPatch.context() as patched:
        for call in ("pwrite", "readv", "ftruncate", "replace", "unlink"):
            patched.setattr(os, call, watched(getattr(os, call)))
        fill(target, work, x)
        filled = True
        target.publish(work, RECORD)
    return [*states, (home, True)]
