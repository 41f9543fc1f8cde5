"""paco-ooc beside its peers and the disk. Run it on a machine that is doing nothing else.

    python benchmarks/run.py [CASE ...] [--folder DIR] [--rounds 3]

It needs 24 GiB of RAM, 44 GiB of disk, and for FFTW, Debian's libfftw3-dev, libfftw3-mpi-dev and libopenmpi-dev; in all
it takes about 40 minutes. The table is
printed as Markdown, and kept in build/bench/results.json, where report.py finds it.
"""

from __future__ import annotations

import argparse
import json
import sys
import tempfile
from dataclasses import asdict
from pathlib import Path

import cases

RESULTS = Path(__file__).parent.parent / "build" / "bench" / "results.json"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("cases", nargs="*", metavar="CASE", help=f"{', '.join(cases.ALL)} (default: all but the last)")
    parser.add_argument("--folder", type=Path, default=RESULTS.parent, help="on the disk to measure")
    parser.add_argument("--rounds", type=int, default=3)
    options = parser.parse_args()
    RESULTS.parent.mkdir(parents=True, exist_ok=True)
    results = json.loads(RESULTS.read_text()) if RESULTS.exists() else {}
    for case in [cases.ALL[name] for name in options.cases] or cases.USUAL:
        print(case.__name__, file=sys.stderr, flush=True)
        with tempfile.TemporaryDirectory(dir=options.folder) as folder:
            setting = cases.Setting(Path(folder), options.rounds)
            rows = list(case(setting))
        print(*rows, sep="\n", flush=True)
        results[case.__name__] = {"rows": [asdict(row) for row in rows], "disk_bound_runs": setting.disk_bound_runs}
        RESULTS.write_text(json.dumps(results, indent=1))


if __name__ == "__main__":
    main()
