"""From the command line's files to a model and a problem."""

from __future__ import annotations

from argparse import Namespace
from pathlib import Path

import twostage as ts

from ..parallel.team import Team
from ..scenarios.laws import silence_repeated_warning
from ..smps.locate import index_file, locate
from ..support.display import counted
from .networks import is_network, network_file, read_network
from .terminal import Terminal


def input_files(options: Namespace) -> list[Path]:
    """Every file that the model is read from."""
    if is_network(options):
        return [network_file(options)]
    files = _model_files(options)
    index = index_file(Path(options.core).expanduser()) if options.stoch is None else None
    return [*files, index] if index else files


def _model_files(options: Namespace) -> list[Path]:
    """The core file, the time file, and the stoch file or the table."""
    given: dict[str, object] = {"core": options.core, "time": options.time}
    if options.scenarios is not None:
        return [*locate(given, options.encoding), Path(options.scenarios)]
    return locate(given | {"stoch": options.stoch}, options.encoding)


def read_model(options: Namespace, terminal: Terminal) -> ts.Model:
    if is_network(options):
        return read_network(options, terminal)
    files = _model_files(options)
    terminal.step("reading", files[2].name)
    flags = {name: getattr(options, name) for name in ("maximize", "normalize", "encoding")}
    flags["relax"] = options.relax or (options.relax_recourse and "recourse")
    if options.scenarios is None:
        return ts.read_smps(*files, **flags)
    flags |= {"ignore": options.ignore or (), "decimal": options.decimal, "sheet": options.sheet}
    model = ts.read_scenarios(*files, layout=options.layout, **flags)
    terminal.note(str(model.account))
    return model


def draw(model: ts.Model, options: Namespace, team: Team, terminal: Terminal) -> ts.Problem:
    """This rank's share of all the scenarios, or of the sample that was asked for."""
    comm = team if team.size > 1 else None
    if options.sample is None:
        terminal.step("listing scenarios")
        if comm is not None:
            # The ranks add up their probabilities again when they meet.
            silence_repeated_warning(model.laws)
        return model.enumerate(comm=comm)
    terminal.step("sampling", counted(options.sample, "scenario"))
    return model.sample(options.sample, options.seed, options.method or "mc", comm=comm)
