"""A PyPSA network as the command's input, and the solved network as its output."""

from __future__ import annotations

import logging
import warnings
from argparse import Namespace
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import twostage as ts

from ..support.extras import require
from ..support.scalars import Relax
from .terminal import Terminal

SOLVED_NETWORK = "network.nc"

#: Options that have no meaning for a network, which states its own scenarios and objective.
_INAPPLICABLE = ("scenarios", "maximize", "mpi")


class NetworkModel(ts.Model):
    """A network's problem, which keeps the way back to the network."""

    def __init__(self, network: Any, options: Namespace) -> None:
        from ..linopy_bridge.networks import convert_network, has_modular_commitment

        self._network = network
        relax: Relax = options.relax or (options.relax_recourse and "recourse")
        building = {
            "linearized_unit_commitment": bool(relax) and not has_modular_commitment(network)
        }
        if options.multi_investment_periods:
            building["multi_investment_periods"] = True
        averse = bool(getattr(options, "cvar", None))
        self._converted = convert_network(
            network, relax, options.normalize, building, averse=averse
        )
        super().__init__(self._converted.problem)

    def write(
        self, result: ts.Result, folder: Path, options: Namespace, terminal: Terminal
    ) -> None:
        """Write the network with the optimum of all its scenarios, or a plan if that is asked."""
        from ..linopy_bridge.networks import fill

        if options.sample or not (result.success or options.suboptimal):
            advice = "" if options.sample else " --suboptimal writes it with the best plan."
            terminal.note(
                f"{SOLVED_NETWORK} is written only with the optimum of all scenarios.{advice}"
            )
            return
        terminal.step("writing", SOLVED_NETWORK)
        with _pypsa_speaking_to(terminal):
            solving = {name: getattr(options, name) for name in ("threads", "tolerance", "gap")}
            solving["risk"] = options.cvar and ts.CVaR(*options.cvar)
            self._converted.take(result, solving, options.suboptimal)
            if self._network.model.status != "ok":
                return
            fill(self._network)
            try:
                self._network.export_to_netcdf(folder / SOLVED_NETWORK)
            except RuntimeError as error:  # how netCDF reports a full disk
                raise OSError(str(error)) from None


def is_network(options: Namespace) -> bool:
    return Path(options.core).suffix.lower() == ".nc"


def solved_files(options: Namespace) -> tuple[str, ...]:
    """What `solve` writes besides its usual files."""
    return (SOLVED_NETWORK,) if is_network(options) else ()


def network_writer(
    model: ts.Model, result: ts.Result, options: Namespace, terminal: Terminal
) -> Callable[[Path], None]:
    """A function that writes those files into a folder."""

    def write(folder: Path) -> None:
        if isinstance(model, NetworkModel):
            model.write(result, folder, options, terminal)

    return write


def network_file(options: Namespace) -> Path:
    """The network's file, if the rest of the command line suits a network."""
    path = Path(options.core).expanduser()
    if options.time is not None:
        raise ts.InputError(f"{path} is a whole PyPSA network, so leave out {options.time}")
    for name in (name for name in _INAPPLICABLE if getattr(options, name, None)):
        raise ts.InputError(f"--{name} does not apply to a PyPSA network")
    if not path.is_file():
        raise ts.InputError(f"{path}: there is no such file")
    return path


def read_network(options: Namespace, terminal: Terminal) -> NetworkModel:
    path = network_file(options)
    terminal.step("reading", path.name)
    try:
        require("pypsa", f"reading {path}")
    except ImportError as error:
        raise ts.InputError(str(error)) from None
    import pypsa

    with _pypsa_speaking_to(terminal):
        with _blamed_on(f"{path} is not a PyPSA network in netCDF"):
            network = pypsa.Network(path)
        if getattr(options, "cvar", None) and network.has_risk_preference:
            raise ts.InputError(f"{path} has a risk preference already, so leave out --cvar")
        terminal.step("building PyPSA's model")
        with _blamed_on(f"PyPSA cannot build a model of {path}"):
            return NetworkModel(network, options)


@contextmanager
def _blamed_on(cause: str) -> Iterator[None]:
    """PyPSA reports a bad file or network with exceptions of many kinds."""
    try:
        yield
    except (ts.InputError, MemoryError):
        raise
    except Exception as error:
        raise ts.InputError(f"{cause}: {' '.join(str(error).split())}") from None


class _Relay(logging.Handler):
    def __init__(self, terminal: Terminal) -> None:
        super().__init__(logging.WARNING)
        self._terminal = terminal

    def emit(self, record: logging.LogRecord) -> None:
        self._terminal.warn(f"PyPSA: {' '.join(record.getMessage().split())}")


@contextmanager
def _pypsa_speaking_to(terminal: Terminal) -> Iterator[None]:
    """Show only PyPSA's warnings about the network, and keep it off the internet."""
    import pypsa

    # linopy's warnings are about how PyPSA writes its rows, which a planner cannot change.
    loggers = {
        logging.getLogger("pypsa"): _Relay(terminal),
        logging.getLogger("linopy"): logging.NullHandler(),
    }
    before = [(logger.handlers, logger.propagate) for logger in loggers]
    try:
        for logger, handler in loggers.items():
            logger.handlers, logger.propagate = [handler], False
        offline = pypsa.option_context("general.allow_network_requests", False)
        with offline, warnings.catch_warnings():
            warnings.simplefilter("ignore", FutureWarning)
            warnings.simplefilter("ignore", DeprecationWarning)
            yield
    finally:
        for logger, (handlers, propagate) in zip(loggers, before, strict=True):
            logger.handlers, logger.propagate = handlers, propagate
