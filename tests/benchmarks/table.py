"""Results, their targets, and the Markdown table."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from harness import Usage


@dataclass
class Check:
    """A statement about a measured value, and whether it is as required."""

    text: str
    holds: bool

    def __and__(self, other: "Check") -> "Check":
        return Check(f"{self.text}; {other.text}", self.holds and other.holds)


@dataclass
class Row:
    work: str
    ours: Usage
    against: str
    theirs: Usage | None
    result: str
    target: Check
    check: Check


def faster(work: str, ours: Usage, against: str, theirs: Usage, target: float, check: Check) -> Row:
    ratio = theirs.seconds / ours.seconds
    return Row(work, ours, against, theirs, f"{ratio:.3g}× as fast", Check(f"{target:g}×", ratio >= target), check)


def slower(work: str, ours: Usage, against: str, theirs: Usage, most: float, check: Check) -> Row:
    ratio = ours.seconds / theirs.seconds
    return Row(work, ours, against, theirs, f"{ratio:.3g}× the time", Check(f"at most {most:g}×", ratio <= most), check)


def within(what: str, differences: Any, limit: float) -> Check:
    """A missing value fails it."""
    largest = float(np.max(np.abs(differences)))
    return Check(f"{what} within {largest:.1e} (limit {limit:g})", largest <= limit)


def outputs(folder: Path) -> dict[str, bytes]:
    return {path.name: path.read_bytes() for path in (folder / "results").glob("*.csv")}


def same_bytes(first: dict[str, bytes], second: dict[str, bytes]) -> Check:
    return Check("the same bytes", bool(first) and first == second)


def shown(usage: Usage | None) -> str:
    return f"{float(f'{usage.seconds:.3g}'):g} s, {usage.peak / 1e6:.0f} MB" if usage else ""


def markdown(rows: list[Row]) -> str:
    lines = [["Work", "kymo", "Against", "Its time and memory", "Result", "Target", "Check"], ["---"] * 7]
    for row in rows:
        target = f"{row.target.text}: {'met' if row.target.holds else '**missed**'}"
        check = row.check.text if row.check.holds else f"**Failed:** {row.check.text}"
        lines.append([row.work, shown(row.ours), row.against, shown(row.theirs), row.result, target, check])
    return "\n".join(f"| {' | '.join(line)} |" for line in lines)
