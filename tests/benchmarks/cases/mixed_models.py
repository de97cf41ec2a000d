"""A mixed model with a random slope for each of many measures. The peer needs R with lmerTest."""

from pathlib import Path

import numpy as np
import pandas as pd
from harness import HERE, Bench, Usage
from table import Row, faster, within

PEOPLE, VISITS = 40, 4


def cohort(measures: int) -> pd.DataFrame:
    random, rows = np.random.default_rng(1), PEOPLE * VISITS
    person, session = np.divmod(np.arange(rows), VISITS)
    months, ages = (6 * session + random.uniform(0, 3, rows)).round(1), random.integers(55, 80, PEOPLE)
    level, slope = random.normal(size=(2, measures, PEOPLE))[:, :, person]
    values = 20 + 2 * level + 0.15 * slope * months + random.normal(size=(measures, rows))
    visits = {"subject": person, "session": session, "group": np.array(["control", "patient"])[person % 2]}
    columns = {name: np.tile(own, measures) for name, own in {**visits, "age": ages[person], "months": months}.items()}
    return pd.DataFrame({"measure": np.repeat(np.arange(measures), rows), **columns, "value": values.ravel().round(4)})


def run(bench: Bench, folder: Path) -> list[Row]:
    measures = bench.size(3000, 20)
    cohort(measures).to_csv(folder / "cohort.csv", index=False)
    ours = bench.kymo(folder, "mixed_models.yaml")
    whole, ran = bench.process(folder, "/usr/bin/env", "Rscript", HERE / "cases/mixed_models.R")
    own, theirs = (pd.read_csv(folder / name) for name in ["results/coefficients.csv", "peer.csv"])
    check = within("estimates, in standard errors,", (own.estimate - theirs.estimate) / theirs.se, 0.01)
    check &= within("p", own.p - theirs.p, 0.005)
    work = "3,000 mixed models with a random slope, 40 simulated people × 4 visits"
    return [faster(work, ours, "a loop over lmerTest", Usage(float(ran.stdout), whole.peak), 50, check)]
