"""The commands that run circuits in ngspice."""

import sys
from pathlib import Path
from typing import Annotated

import typer

import spicemm
from spicemm.api.choices import DEMO_FOLDER, FREQUENCIES, AnalysisName
from spicemm.cli import DONE, MISSED
from spicemm.cli.arguments import Data, Folder, Json, Loads, LoadTol, ModelFile, number_option
from spicemm.errors import InputError
from spicemm.fit.options import ACCEPTED_ERROR

Vary = Annotated[
    list[str] | None,
    typer.Option(metavar="NAME=VALUES ...", help="A grid w=4u:6u:9 or c=1n:1u:7:log, a list w=4u,5u, a range w=4u:6u."),
]
MonteCarlo = Annotated[int | None, typer.Option(metavar="N", help="Draw this many random points from the ranges.")]
Seed = Annotated[int, typer.Option(metavar="S", help="Of the random points.")]


def validate(
    model: ModelFile,
    data: Data,
    load: Loads = None,
    tol: Annotated[float, number_option("Target for the error in S.")] = ACCEPTED_ERROR,
    load_tol: LoadTol = 1e-2,
    seed: Annotated[int | None, typer.Option(metavar="S", help="Draw other loads from the benches' ranges.")] = None,
    time_limit: Annotated[float, number_option("For each bench's transient.", "SECONDS")] = 20.0,
    as_json: Json = False,
) -> int:
    """Compare the subcircuit in ngspice with data, bare and loaded."""
    from spicemm.cli import show, terminal
    from spicemm.report import summary, words

    for option, target in (("--tol", tol), ("--load-tol", load_tol)):
        if target <= 0:
            raise InputError(f"{option} is {target:g}", "Give a positive number")
    with terminal.progress_bar("Reading the data") as progress:
        result = spicemm.validate(model, data, loads=load or (), seed=seed, time_limit=time_limit, progress=progress)
    claims = words.validation_claims(result, tol, load_tol)
    missed = [claim for claim in claims if not claim.holds]
    if as_json:
        sys.stdout.write(summary.json_text({"met": not missed, **summary.validation(result)}))
    else:
        terminal.say(("Validated in ngspice: ", "bold"), words.counted(result.samples, "sample"))
        for notice in result.notices:
            terminal.say("  ", notice)
        show.claims(claims)
        show.loads(result)
    if missed:
        what = "; ".join(f"{claim.subject}: {claim.value}, {claim.detail}" for claim in missed)
        terminal.warn(f"{what}. Build again from these data, with the same --load and targets.", "Missed", "red")
    return MISSED if missed else DONE


def sweep(
    model: ModelFile,
    bench: Annotated[Path, typer.Argument(metavar="BENCH", help="A SPICE deck with the part as Xdut.")],
    output: Folder,
    vary: Vary = None,
    monte_carlo: MonteCarlo = None,
    seed: Seed = 0,
    corners: Annotated[bool, typer.Option("--corners", help="Run only the ends of the ranges.")] = False,
    analysis: Annotated[AnalysisName | None, typer.Option(help="Default: tran, if the bench has it.")] = None,
    time_limit: Annotated[float, number_option("For each run.", "SECONDS")] = 120.0,
    scheduler: Annotated[str | None, typer.Option(metavar="ADDRESS", help="Run on this Dask scheduler.")] = None,
) -> int:
    """Run a bench over the model's parameters and its own.

    Writes runs.csv, the waveforms and report.html. An interrupted sweep resumes when it is run again.
    """
    from spicemm.cli import show, terminal

    with terminal.progress_bar("Reading the bench") as progress:
        result = spicemm.sweep(
            model,
            bench,
            output=output,
            vary=vary,
            monte_carlo=monte_carlo,
            corners=corners,
            seed=seed,
            analysis=analysis,
            time_limit=time_limit,
            scheduler=scheduler,
            progress=progress,
        )
    show.runs(result, output)
    return MISSED if result.failed else DONE


def characterize(
    circuit: Annotated[Path, typer.Argument(metavar="CIRCUIT", help="A SPICE file with a .subckt.")],
    output: Folder,
    vary: Vary = None,
    frequencies: Annotated[str, typer.Option(metavar="LOW:HIGH:N[:log]", help="In hertz.")] = FREQUENCIES,
    z0: Annotated[str, typer.Option(metavar="OHMS", help="The reference: one for all ports, or a list.")] = "50",
    subcircuit: Annotated[str | None, typer.Option(metavar="NAME", help="Where the file holds several.")] = None,
    reference_pin: Annotated[
        bool | None, typer.Option(help="Whether the last pin is the ports' reference. Default: from the circuit.")
    ] = None,
    monte_carlo: MonteCarlo = None,
    seed: Seed = 0,
) -> None:
    """Turn a SPICE subcircuit into a Touchstone sweep."""
    from spicemm.cli import show, terminal

    with terminal.progress_bar("Reading the circuit") as progress:
        data = spicemm.characterize(
            circuit,
            output=output,
            vary=vary,
            frequencies=frequencies,
            z0=z0,
            subcircuit=subcircuit,
            reference_pin=reference_pin,
            monte_carlo=monte_carlo,
            seed=seed,
            progress=progress,
        )
    show.data(data, "Simulated")
    show.written(output)


def demo(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="The folder for the results.")] = Path(DEMO_FOLDER),
) -> int:
    """Do the whole job on a built-in example.

    Simulates a link of two vias and a trace, builds the part for a driver and a receiver, and sweeps its length.
    """
    from spicemm.api.demonstration import RUNS
    from spicemm.cli import show, terminal

    with terminal.progress_bar("Starting") as progress:
        built, runs = spicemm.demo(output=folder, progress=progress)
    show.data(built.sweep, "Simulated")
    show.build(built, folder)
    show.runs(runs, folder / RUNS)
    terminal.say(("Open ", "bold"), f"{folder / 'report.html'} in a browser.")
    return DONE if built.met and not runs.failed else MISSED
