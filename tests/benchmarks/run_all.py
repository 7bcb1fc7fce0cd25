"""Run every benchmark beside its peer, and write book/performance.md. Leave the machine idle meanwhile.

`python tests/benchmarks/run_all.py [NAME...]` renews only the named files, such as bench_granger.
"""

import json
import os
import platform
import re
import subprocess
import sys
import tempfile
from datetime import date
from pathlib import Path

HERE = Path(__file__).parent
BOOK = HERE.parents[1] / "book"
STORE = BOOK / "results" / "benchmarks.json"
ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "NUMBA_NUM_THREADS"), "1")

PAGE = """# Performance

`make benchmarks` writes this page. It was measured on {machines}.

## Beside the peers

Ours and the peer run in the same process, each on one thread, after compilation. Each is timed once, unless a note
says otherwise. Memory is the process's peak up to the end of our run.

| Task, peer and agreement | Ours (s) | Peer (s) | Times faster | MB |
|---|--:|--:|--:|--:|
{peers}

{notes}

## Ten times the job

Each size runs in a new process, on the coarse `smoke` grids, with the head model cached.
Time and memory include simulating the recording. One step outgrows the job: Liu's principal components
cost the cube of the seconds, until there are as many seconds as sources. Finer grids therefore scale worse.

| Job | Size | s | MB | Ten times: s | MB |
|---|---|--:|--:|--:|--:|
{scaling}

## The chapters

How long each took in the build that you are reading, on one core, with whatever was in that machine's cache.

```{{build-times}}
```
"""


def machine():
    info = Path("/proc/cpuinfo")
    model = re.search(r"model name\s*: (.*)", info.read_text()) if info.exists() else None
    return f"{model[1] if model else platform.machine()}, {os.cpu_count()} cores, Python {platform.python_version()}"


def measure(name):
    """In a process of its own, so that peak memory is this benchmark's."""
    with tempfile.TemporaryDirectory() as folder:
        out = Path(folder, "rows.json")
        code = f"import json, sys, {name}; json.dump({name}.run(), open(sys.argv[1], 'w'), default=float)"
        env = os.environ | ONE_THREAD | {"PYTHONPATH": os.pathsep.join([str(HERE), str(HERE.parents[1])])}
        subprocess.run([sys.executable, "-c", code, out], env=env, check=True)
        return {"machine": f"{date.today()}: {machine()}", "rows": json.loads(out.read_text())}


def line(*cells):
    def text(cell):
        if isinstance(cell, float | int):
            return f"{cell:,.0f}" if cell >= 100 else f"{cell:.3g}"
        return cell or ""

    return f"| {' | '.join(map(text, cells))} |"


def page(stored):
    rows = [row for name, entry in stored.items() if name != "scaling" for row in entry["rows"]]
    peers, notes = [], {}
    for row in rows:
        mark = f" ({notes.setdefault(row['note'], len(notes) + 1)})" if row["note"] else ""
        ratio = row["peer_s"] / row["ours_s"] if row["peer_s"] else None
        against = f" Against {row['peer']}: {row['agreement']}." if row["peer"] else ""
        peers.append(
            line(f"{row['task']}.{against}{mark}", row["ours_s"], row["peer_s"], ratio, row["peak_mb"])
        )
    return PAGE.format(
        machines="; ".join(sorted({entry["machine"] for entry in stored.values()})),
        peers="\n".join(peers),
        notes="\n".join(f"{number}. {note}" for note, number in notes.items()),
        scaling="\n".join(line(*row) for row in stored.get("scaling", {}).get("rows", ())),
    )


if __name__ == "__main__":
    names = [*(path.stem for path in sorted(HERE.glob("bench_*.py"))), "scaling"]
    if unknown := set(sys.argv[1:]) - set(names):
        sys.exit(f"There is no benchmark {sorted(unknown)}. Choose from {names}.")
    stored = json.loads(STORE.read_text()) if STORE.exists() else {}
    for name in sys.argv[1:] or names:
        print(name, flush=True)
        stored[name] = measure(name)
        stored = {key: stored[key] for key in names if key in stored}
        STORE.write_text(json.dumps(stored, indent=1) + "\n")
        (BOOK / "performance.md").write_text(page(stored), encoding="utf-8")
