"""Starts both sides as processes of their own, and measures them alike."""

import json
import os
import shutil
import subprocess
import sys
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, TypeVar

HERE = Path(__file__).resolve().parent
# A measurement is repeated until one of these is reached, and the median run counts.
MOST_RUNS = 5
ENOUGH_SECONDS = 8
# A process that takes longer has hung, and must not hold up the other cases.
MOST_SECONDS = 900

T = TypeVar("T")


@dataclass
class Usage:
    seconds: float
    peak: int
    # Of a peer.
    stages: dict[str, "Usage"] = field(default_factory=dict)
    # Of kymo: the tasks that it computed, and the size of its cache.
    computed: int = 0
    stored: int = 0


def weight(folder: Path) -> int:
    return sum(path.stat().st_size for path in folder.rglob("*") if path.is_file())


@dataclass(eq=False)
class Bench:
    binary: Path
    scratch: Path
    data: Path
    small: bool

    def size(self, full: T, small: T) -> T:
        return small if self.small else full

    def folder(self, name: str) -> Path:
        (self.scratch / name).mkdir(parents=True)
        return self.scratch / name

    def median(self, once: Callable[[], Usage]) -> Usage:
        runs = [once()]
        while len(runs) < self.size(MOST_RUNS, 1) and sum(run.seconds for run in runs) < ENOUGH_SECONDS:
            runs.append(once())
        return sorted(runs, key=lambda run: run.seconds)[len(runs) // 2]

    def process(self, folder: Path, *command: str | Path) -> tuple[Usage, subprocess.CompletedProcess[str]]:
        record = self.scratch / "usage"
        # What earlier runs wrote should not be flushed at this one's expense.
        if not self.small:
            os.sync()
        launch = [sys.executable, "-I", "-S", HERE / "measure.py", record, *command]
        limited = ["timeout", "--verbose", "--kill-after=10", str(MOST_SECONDS), *launch]
        ran = subprocess.run(limited, cwd=folder, capture_output=True, text=True, stdin=subprocess.DEVNULL)
        if ran.returncode:
            raise RuntimeError(
                f"{' '.join(map(str, command))} failed in {folder}:\n{ran.stdout[-2000:]}{ran.stderr[-4000:]}"
            )
        seconds, peak = record.read_text().split()
        return Usage(float(seconds), int(peak)), ran

    def kymo_once(self, folder: Path, workflow: str, *options: str, **params: Any) -> Usage:
        """Runs one of `workflows`, or a file that is in the folder already, with the cache as it is."""
        if not (folder / workflow).exists():
            shutil.copy(HERE / "workflows" / workflow, folder)
        settings = [word for name, value in params.items() for word in ("--set", f"{name}={value}")]
        usage, ran = self.process(folder, self.binary, "run", workflow, "--json", *options, *settings)
        usage.computed = json.loads(ran.stdout)["tasks"]["computed"]
        return usage

    def kymo(self, folder: Path, workflow: str, *options: str, **params: Any) -> Usage:
        """The whole process, with a cold cache. It leaves the folder `results`."""

        def cold() -> Usage:
            if (folder / "results").exists():
                shutil.rmtree(folder / "results")
            usage = self.kymo_once(folder, workflow, *options, **params)
            if (folder / ".kymo").exists():
                usage.stored = weight(folder / ".kymo")
                shutil.rmtree(folder / ".kymo")
            return usage

        return self.median(cold)

    def peer(self, folder: Path, module: str) -> Usage:
        """The stages of a case's function `peer`, which finds its input in the folder and leaves its results there."""

        def once() -> Usage:
            _, ran = self.process(folder, sys.executable, HERE / "peer.py", module)
            stages = {name: Usage(*usage) for name, usage in json.loads(ran.stdout.splitlines()[-1]).items()}
            parts = stages.values()
            return Usage(sum(part.seconds for part in parts), max(part.peak for part in parts), stages)

        return self.median(once)

    def simulate(self, folder: Path, people: int = 1, sessions: int = 1, **params: Any) -> None:
        """Writes `recordings/{subject}_{session}.edf`, by default of the size of the longitudinal study."""
        subjects, visits = list(range(1, people + 1)), list(range(1, sessions + 1))
        self.kymo_once(folder, "simulate.yaml", "--out", "recordings", subjects=subjects, sessions=visits, **params)
        shutil.rmtree(folder / ".kymo")
