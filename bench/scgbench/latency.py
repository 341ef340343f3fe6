"""Flows on two ranks with every global reduction delayed, as it is on a large machine. The delay is simulated."""

import statistics

from . import solvers
from .report import Run

TOLERANCE = 1e-8
PRODUCTS = 1500
FLOPS = 1e9  # a second, of one rank: this turns a delay into a latency
PEERS = ("gmres(30)", "pgmres", "pipefgmres", "bcgs", "pipebcgs", "fbcgsr")
FLOWS = (
    ("-level 7", "jacobi"),
    ("-level 7", "bjacobi"),
    ("-level 8", solvers.AMG),
    ("-problem recirculating -nodes 100 -peclet 20", "none"),
    ("-problem recirculating -nodes 120 -peclet 100", "bjacobi"),
    ("-problem recirculating -nodes 150 -peclet 100", solvers.AMG),
    ("-problem cube -nodes 32 -peclet 0.3", "none"),
    ("-problem cube -nodes 40 -peclet 2", "bjacobi"),
    ("-problem helix -nodes 46 -peclet 100", "jacobi"),
    ("-problem helix -nodes 24 -peclet 100", "bjacobi"),
    ("-problem helix -nodes 32 -peclet 100", solvers.AMG),
)


def latency(run: Run) -> None:
    """11 flows of 5,000 to 50,000 unknowns a rank, with reductions delayed by 0.01 to 1 ms. Set-up is not timed."""
    flows = [("-level 4", "jacobi")] if run.size == "tiny" else FLOWS
    for delay in (1e-5, 1e-4, 1e-3):
        chosen = solvers.choose(run.build, "swi", "swi(10)", *PEERS)
        chosen = {k: f"{v} -ksp_swi_latency {delay * FLOPS:g}" if "swi" in k else v for k, v in chosen.items()}
        ratios: dict[str, list[float]] = {"swi": [], "swi(10)": []}
        for options, pc in flows:
            common = f"{solvers.common(pc, TOLERANCE)} -ksp_max_it {PRODUCTS}"
            results = run.build.compare([options, f"-delay {delay} -second"], chosen, common, 2, run.repeats)
            run.record_all({"delay": delay, "flow": options, "pc": pc.split()[0]}, results)
            solved = {k: r.seconds for k, r in results.items() if r.meets(TOLERANCE)}
            best = min((seconds for name, seconds in solved.items() if name in PEERS), default=None)
            for name in ratios.keys() & solved.keys() if best else ():
                ratios[name].append(solved[name] / (best or 1))
        for name, own in ratios.items():
            print(
                f"At {1e3 * delay:g} ms, {name} solves {len(own)} of {len(flows)} in "
                f"{statistics.geometric_mean(own):.2f} of the best peer's time for each, and at worst {max(own):.2f}"
            )
