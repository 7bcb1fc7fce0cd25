"""The `dmnlab` command."""

import argparse
import sys
from collections import Counter
from collections.abc import Sequence
from pathlib import Path

from dmnlab import __version__
from dmnlab.errors import InputError

# Commands import what they need when called, so that `--help` answers at once.


def _run(args: argparse.Namespace) -> int:
    from dmnlab.claims import read_claims
    from dmnlab.runs.execute import RunFailed, run_chapter

    pairs = args.parameters + ([("output_dir", args.out)] if args.out else [])
    for name, count in Counter(name for name, _ in pairs).items():
        if count > 1:
            raise InputError(f"Parameter {name!r} is given {count} times. Give it once.")
    try:
        out = run_chapter(args.chapter, dict(pairs), progress=sys.stderr.isatty())
    except RunFailed as failure:
        print(f"dmnlab: the run failed. {failure}", file=sys.stderr)
        return 1
    for claim in read_claims(out):
        print(f"{claim.id:<4}{claim.label:<15}{claim.evidence:<18}{claim.ours}")
    print(f"Report: {out / 'report.html'}")
    return 0


def _batch(args: argparse.Namespace) -> int:
    from dmnlab.runs.batch import run_plan
    from dmnlab.runs.plan import read_plan

    if args.check:
        for run in read_plan(args.plan):
            print(run.chapter, run.parameters)
        return 0
    out = args.out or Path("runs", args.plan.stem)
    table = run_plan(args.plan, out, progress=sys.stderr.isatty(), say=lambda text: print(text, flush=True))
    print(f"Claims: {out / 'claims.tsv'} and claims.png")
    if failed := int((table["verdict"] == "failed").sum()):
        print(f"dmnlab: {failed} of the runs failed. The same command tries those again.", file=sys.stderr)
    return int(failed > 0)


def _inspect(args: argparse.Namespace) -> int:
    from dmnlab.plots import style
    from dmnlab.plots.coregistration import plot_sensors
    from dmnlab.recordings.tables import subject_list
    from dmnlab.runs.inspection import inspect, kinds_of, report

    if args.dataset == "simulated":
        raise InputError("Simulated people have no files. Give a folder, a file or an archive's name.")
    if args.out.suffix.lower() not in (".png", ".pdf", ".svg"):
        raise InputError(f"--out names the picture, so it must end in .png, .pdf or .svg, unlike {args.out}.")
    kinds = [args.kind] if args.kind else kinds_of(args.dataset)
    subjects = subject_list(" ".join(args.subjects))
    found = inspect(args.dataset, kinds[0], subjects, args.match, progress=sys.stderr.isatty())
    print(report(found, everything=args.all), end="\n\n")
    if found.sensors:
        style.use()
        args.out.parent.mkdir(parents=True, exist_ok=True)
        plot_sensors(found.sensors).savefig(args.out)
        print(f"Picture: {args.out}")
    for kind in kinds[1:]:
        print(f"The dataset holds another kind of recording too: add --kind {kind} to see it.")
    return int(bool(found.refused))


def _init(args: argparse.Namespace) -> int:
    from dmnlab.runs.site import copy_chapters

    print(f"Wrote {len(copy_chapters(args.folder, student=args.student))} files to {args.folder}")
    return 0


def _book(args: argparse.Namespace) -> int:
    from dmnlab._build import build

    return build(args.out, scale=args.scale)


def _cache(args: argparse.Namespace) -> int:
    from dmnlab import cache

    steps = cache.usage()
    for step, (count, size) in steps.items():
        print(f"{size / 1e6:9.1f} MB {count:6d}  {step}")
    total = f"{sum(size for _, size in steps.values()) / 1e6:.1f} MB in {cache.folder()}"
    if args.clear:
        cache.clear()
    print(f"Cleared {total}" if args.clear else total)
    return 0


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(prog="dmnlab", description="Run the chapters of the dmnlab book.")
    parser.add_argument("--version", action="version", version=f"dmnlab {__version__}")
    commands = parser.add_subparsers(required=True, metavar="COMMAND")

    run = commands.add_parser("run", help="run one chapter through papermill")
    run.add_argument("chapter", help="a chapter's short name, such as samogin, or a copy of its notebook")
    run.add_argument(
        "-p", dest="parameters", nargs=2, action="append", default=[], metavar=("NAME", "VALUE"),
        help="set a parameter; repeat for more",
    )  # fmt: skip
    run.add_argument("--out", metavar="DIR", help="the run's folder (default: a new one under runs/)")
    run.set_defaults(command=_run)

    batch = commands.add_parser("batch", help="run a grid of chapters and parameters")
    batch.add_argument("plan", type=Path, help="a YAML plan")
    batch.add_argument("--out", type=Path, metavar="DIR", help="default: runs/ and the plan's name")
    batch.add_argument("--check", action="store_true", help="check the plan and list its runs; run nothing")
    batch.set_defaults(command=_batch)

    inspect = commands.add_parser("inspect", help="show what is read from a dataset, and analyse nothing")
    inspect.add_argument("dataset", help="a BIDS root, a folder, one recording, or an archive's name")
    inspect.add_argument("--subjects", nargs="+", default=[], metavar="NAME", help="default: everybody")
    inspect.add_argument("--match", default="", metavar="GLOB", help="picks recordings, as in a run")
    inspect.add_argument("--kind", choices=["eeg", "meg", "ieeg"], help="default: judged from the files")
    inspect.add_argument("--all", action="store_true", help="every note, and everything that was left out")
    inspect.add_argument(
        "--out",
        type=Path,
        default=Path("sensors.png"),
        metavar="FILE",
        help="the picture (default: sensors.png)",
    )
    inspect.set_defaults(command=_inspect)

    commands.add_parser("fetch", help="download a public dataset")

    init = commands.add_parser("init", help="copy the chapters out for a class")
    init.add_argument("folder", type=Path, metavar="DIR")
    init.add_argument("--student", action="store_true", help="leave the solutions out")
    init.set_defaults(command=_init)

    book = commands.add_parser("book", help="run every chapter and build the site")
    book.add_argument("--out", type=Path, default=Path(), metavar="DIR", help="write to DIR/_build/html")
    book.add_argument("--scale", choices=["smoke", "quick", "paper"], default="quick")
    book.set_defaults(command=_book)

    cache = commands.add_parser("cache", help="show or clear the cache")
    cache.add_argument("--clear", action="store_true")
    cache.set_defaults(command=_cache)
    return parser


def main(argv: Sequence[str] | None = None) -> int:
    """Exit with 0 on success, 1 if a run failed or a recording cannot be used, and 2 on bad input."""
    argv = list(sys.argv[1:] if argv is None else argv)
    try:
        if argv[:1] == ["fetch"]:
            from data_fetchers.cli import main as fetch

            return fetch(argv[1:])
        args = _parser().parse_args(argv)
        return args.command(args)
    except (InputError, OSError) as error:
        print(f"dmnlab: {error}", file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        print("dmnlab: interrupted. Finished subjects are cached; run again to go on.", file=sys.stderr)
        return 130
