"""Large flows on two ranks, with no options but the preconditioner."""

from . import solvers
from .report import Run, Scores, new_figure

TOLERANCE = 1e-8
PRODUCTS = 3000
PRECONDITIONERS = {"none": "none", "block ILU": "bjacobi", "multigrid": solvers.AMG}
FLOWS = {  # the options of each, and its preconditioners
    "2D layer, 263k": ("-level 9", ("none", "block ILU", "multigrid")),
    "2D recirculating, 90k": ("-problem recirculating -nodes 300 -peclet 20", ("none", "multigrid")),
    "2D recirculating, 160k": ("-problem recirculating -nodes 400 -peclet 100", ("block ILU",)),
    "3D cube P=0.3, 262k": ("-problem cube -nodes 64 -peclet 0.3", ("none", "block ILU")),
    "3D cube P=2, 262k": ("-problem cube -nodes 64 -peclet 2", ("none", "block ILU")),
    "3D helix, 512k": ("-problem helix -nodes 80 -peclet 100", ("none", "multigrid")),
    "3D helix, 2M": ("-problem helix -nodes 126 -peclet 100", ("block ILU",)),
}


def draw(run: Run, labels: list[str], scores: Scores) -> None:
    """A bar for each solver and case, as a share of the time of the slowest that solved it."""
    shown = {"swi": "tab:blue", "bcgs": "tab:orange", "gmres(30)": "darkgray"}
    figure = new_figure(1 + 0.42 * len(labels))
    axes = figure.subplots()
    for case in range(len(labels)):
        results = [scores.results[solver][case] for solver in shown]
        slowest = max((result.seconds for result in results if result), default=1)
        for k, (result, (solver, colour)) in enumerate(zip(results, shown.items(), strict=True)):
            place, length = case + 0.27 * (k - 1), result.seconds / slowest if result else 0
            axes.barh(place, length, 0.26, color=colour, label=None if case else solver)
            text, ink = (f"{result.seconds:.2f} s", "black") if result else (f"{solver} fails", "tab:red")
            axes.text(length + 0.01, place, text, color=ink, va="center", fontsize=7)
    axes.set_yticks(range(len(labels)), labels)
    axes.set(xlim=(0, 1.1), ylim=(len(labels) - 0.5, -0.5), xticks=[])
    axes.spines[["top", "right", "bottom"]].set_visible(False)
    axes.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncol=len(shown), frameon=False)
    figure.suptitle("Time to solve, on two ranks: shorter is better")
    run.save(figure, run.name)


def flows(run: Run) -> None:
    """2D and 3D flows of 90,000 to 2 million unknowns on two ranks, with none, block ILU and multigrid."""
    chosen = solvers.choose(run.build, "swi", "gmres(30)", "bcgs", "lgmres", "dgmres", "idr")
    if "idr" in chosen and run.size != "full":  # the two slowest peers say nothing new on a second PETSc
        chosen = {k: v for k, v in chosen.items() if k not in ("lgmres", "dgmres")}
    chosen = {k: f"{v} -ksp_max_it {PRODUCTS // (2 if k == 'bcgs' else 1)}" for k, v in chosen.items()}
    cases = [(flow, options, pc) for flow, (options, pcs) in FLOWS.items() for pc in pcs]
    if run.size == "tiny":
        cases = [("3D cube", "-problem cube -nodes 8", "block ILU")]
    scores = Scores()
    for flow, options, pc in cases:
        results = run.build.compare([options], chosen, solvers.common(PRECONDITIONERS[pc], TOLERANCE), 2, run.repeats)
        run.record_all({"flow": flow, "pc": pc}, results)
        scores.add(results, TOLERANCE)
    scores.summarize("All flows", "gmres(30)", "bcgs", "idr")
    draw(run, [f"{flow}, {pc}" for flow, _, pc in cases], scores)
