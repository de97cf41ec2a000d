"""Runs the chosen cases. Start it through `run`."""

import importlib
import os
import platform
import shutil
import subprocess
import sys
import tempfile
import time
import traceback
from dataclasses import replace
from pathlib import Path

import options
from harness import Bench
from table import Row, markdown

# The cases share their checks with the tests.
sys.path.append(str(Path(__file__).parents[1] / "reference"))

# These peers run only once, and should not be charged for what Numba compiles and keeps.
COMPILED_ON_FIRST_USE = ["recording", "bem"]


def machine(bench: Bench) -> str:
    lines = Path("/proc/cpuinfo").read_text().splitlines()
    processor = next((line.split(":")[1].strip() for line in lines if line.startswith("model name")), "a processor")
    memory = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE") / 1e9
    version = subprocess.check_output([bench.binary, "--version"], text=True).strip()
    return (
        f"{version} and Python {platform.python_version()} on {len(os.sched_getaffinity(0))} cores of {processor} "
        f"({platform.machine()}), with {memory:.0f} GB of memory."
    )


def summary(bench: Bench, rows: list[Row], failed: list[str], waiting: list[str]) -> str:
    small = "**These are the inputs of `--small`: the sizes named do not hold, and the times mean nothing.**"
    lists = {"Failed to run": failed, "Not run yet": waiting}
    notes = [f"**{what}: {', '.join(cases)}.**" for what, cases in lists.items() if cases]
    return "\n\n".join([machine(bench), *[small] * bench.small, markdown(rows), *notes])


def main() -> int:
    chosen = options.parse()
    os.sched_setaffinity(0, sorted(os.sched_getaffinity(0))[: chosen.cores])
    for pool in ["OMP", "OPENBLAS", "MKL", "NUMEXPR", "NUMBA", "RAYON"]:
        os.environ[f"{pool}_NUM_THREADS"] = str(chosen.cores)
    rows: list[Row] = []
    failed: list[str] = []
    with tempfile.TemporaryDirectory(prefix="kymo-benchmark-") as temporary:
        scratch = (chosen.keep or Path(temporary)).resolve()
        bench = Bench(chosen.kymo.resolve(), scratch, chosen.data and chosen.data.resolve(), chosen.small)
        for place, case in enumerate(chosen.cases):
            if chosen.out:
                chosen.out.write_text(summary(bench, rows, failed, chosen.cases[place:]) + "\n")
            print(f"== {case}", file=sys.stderr)
            start = time.perf_counter()
            try:
                module = importlib.import_module(f"cases.{case}")
                if case in COMPILED_ON_FIRST_USE and not bench.small:
                    module.run(replace(bench, small=True), bench.folder(f"{case}-warming"))
                found = module.run(bench, bench.folder(case))
                print(markdown(found), file=sys.stderr)
                rows += found
            except Exception:
                traceback.print_exc()
                failed.append(case)
            print(f"{case} took {time.perf_counter() - start:.0f} s", file=sys.stderr)
            if not chosen.keep:
                shutil.rmtree(scratch / case, ignore_errors=True)
    table = summary(bench, rows, failed, [])
    print(table)
    if chosen.out:
        chosen.out.write_text(table + "\n")
    return int(bool(failed) or not all(row.check.holds for row in rows))


if __name__ == "__main__":
    sys.exit(main())
