"""Runs the function `peer` of a case in this folder, and prints what its stages took. Usage: peer.py MODULE"""

import importlib
import json
import os
import resource
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path


class Clock:
    """Imports, and what a peer does only for the comparison, lie outside the stages and are not counted."""

    def __init__(self) -> None:
        self.stages: dict[str, tuple[float, int]] = {}

    @contextmanager
    def stage(self, name: str = "all") -> Iterator[None]:
        start = time.perf_counter()
        yield
        seconds = time.perf_counter() - start + self.stages.get(name, (0, 0))[0]
        largest = max(resource.getrusage(whose).ru_maxrss for whose in [resource.RUSAGE_SELF, resource.RUSAGE_CHILDREN])
        self.stages[name] = (seconds, largest * 1024)


if __name__ == "__main__":
    os.environ["MNE_LOGGING_LEVEL"] = "error"
    sys.path.append(str(Path(__file__).parents[1] / "reference"))
    clock = Clock()
    importlib.import_module(sys.argv[1]).peer(clock)
    print("\n" + json.dumps(clock.stages))
