"""The command line of bench/run."""

import argparse
from pathlib import Path

from .costs import costs, stages
from .defaults import defaults, plateaus, practice, saddles
from .families import families, tuning
from .flows import flows
from .gpu import gpu
from .grids import grids, windows
from .hosts import hosts, likenesses, orderings, rehearsal
from .kernels import passes, scaling, sizes
from .large import large
from .latency import latency
from .launch import ROOT, Build, data_folder
from .limits import limits
from .paper import paper
from .picture import picture
from .report import Run
from .robustness import harder, random, suite, unseen
from .sequences import sequences
from .speed import headline, histories, peers, targets
from .tutorials import tutorials

EVERYDAY = (
    defaults,
    practice,
    large,
    hosts,
    rehearsal,
    orderings,
    likenesses,
    plateaus,
    saddles,
    flows,
    grids,
    gpu,
    picture,
    windows,
    latency,
    families,
    tuning,
    limits,
    tutorials,
    sequences,
)
OTHERS = (
    suite,
    harder,
    random,
    unseen,
    headline,
    targets,
    peers,
    histories,
    paper,
    costs,
    stages,
    passes,
    scaling,
    sizes,
)
BENCHMARKS = {f.__name__: f for f in (*EVERYDAY, *OTHERS)}


def main() -> None:
    parser = argparse.ArgumentParser(
        prog="bench/run",
        epilog="\n".join(f"{name:10} {function.__doc__}" for name, function in BENCHMARKS.items()),
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument("names", nargs="+", choices=BENCHMARKS, metavar="BENCHMARK")
    parser.add_argument("--build", type=Path, default=ROOT / "build", help="a Meson build directory")
    parser.add_argument("--data", type=Path, default=data_folder(), help="a folder of matrices")
    parser.add_argument("--out", type=Path, default=ROOT / "results", help="where the CSV files and plots go")
    parser.add_argument("--repeats", type=int, default=3, help="interleaved runs behind each median")
    parser.add_argument(
        "--size", choices=("tiny", "normal", "full"), default="normal", help="full needs hours and 24 GB"
    )
    args = parser.parse_args()
    args.out.mkdir(parents=True, exist_ok=True)
    for name in args.names:
        print(f"== {name}: {BENCHMARKS[name].__doc__}", flush=True)
        BENCHMARKS[name](Run(name, Build(args.build), args.data, args.out, args.repeats, args.size))


main()
