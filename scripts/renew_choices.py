"""Run plans/CHAPTER-choices.yml as `dmnlab batch` does, and store its estimates in the book.

Run it from the checkout: `python scripts/renew_choices.py liu samogin`. The reports stay in runs/.
"""

import sys
from pathlib import Path

import pandas as pd

from dmnlab.runs.batch import run_plan

ROOT = Path(__file__).parents[1]
COLUMNS = ["choice", "id", "outcome", "n", "value", "paper_test", "calibrated_test", "d", "d_low", "d_high"]


def estimates(plan: Path, out: Path) -> pd.DataFrame:
    """A row for each run and claim."""
    table = run_plan(plan, out)
    if (table["verdict"] == "failed").any():
        sys.exit(f"A run failed, so nothing was stored. See {out / 'claims.tsv'}.")
    choice = table["settings"].str.replace("=", " = ").replace(r".*pcc_mm.*", "seeds moved", regex=True)
    return table.assign(choice=choice)[COLUMNS]


if __name__ == "__main__":
    for name in (f"{chapter}-choices" for chapter in sys.argv[1:] or ["liu", "samogin"]):
        table = estimates(ROOT / "plans" / f"{name}.yml", ROOT / "runs" / name)
        table.to_csv(ROOT / "book" / "results" / f"{name}.tsv", sep="\t", index=False, float_format="%.4g")
