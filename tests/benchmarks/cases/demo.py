"""How much the demo's cache weighs."""

from pathlib import Path

from harness import Bench, weight
from table import Check, Row


def run(bench: Bench, folder: Path) -> list[Row]:
    usage, _ = bench.process(folder, bench.binary, "demo", "study")
    study = folder / "study"
    recordings, stored = sum(path.stat().st_size for path in study.rglob("*.edf")), weight(study / ".kymo")
    # A cache that kept nothing would be the lightest.
    check = Check("a rerun computes nothing", bench.kymo_once(study, "test-retest.yaml").computed == 0)
    result, target = f"{stored / recordings:.3g}× the bytes", Check("at most 8×", stored <= 8 * recordings)
    against = f"its simulated recordings, {recordings / 1e6:.0f} MB"
    return [Row(f"The demo's cache, {stored / 1e6:.0f} MB", usage, against, None, result, target, check)]
