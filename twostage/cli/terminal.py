"""Everything that the command prints: results on standard output, the rest on standard error."""

from __future__ import annotations

import json
import math
import os
import re
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import TYPE_CHECKING, Any, TextIO

from ..result import Progress
from ..support.display import Summary, counted, number

if TYPE_CHECKING:
    from rich.progress import Progress as Display

#: Within one step, --verbose logs again when the run has lasted this many times as long.
_LOG_GROWTH = 1.2

#: Names come from files, and these characters in one would command the terminal.
_CONTROL = re.compile(r"[\x00-\x09\x0b-\x1f\x7f-\x9f]")


class Terminal:
    """The two output streams of one run."""

    def __init__(self) -> None:
        self.speaks = True  #: false on every MPI rank but the first
        self.quiet = False
        self.verbose = False
        self._began = time.perf_counter()
        self._display: Display | None = None
        self._logged = ("", 0.0)
        self._warned: set[str] = set()

    @property
    def seconds(self) -> float:
        """The time since the run began."""
        return time.perf_counter() - self._began

    @contextmanager
    def working(self) -> Iterator[None]:
        """On a terminal, keep a live line of progress until the block ends."""
        if not self.speaks or self.quiet or self.verbose or not _is_terminal(sys.stderr):
            yield
            return
        from rich import progress
        from rich.console import Console
        from rich.table import Column

        display = progress.Progress(
            progress.SpinnerColumn(),
            progress.TimeElapsedColumn(),
            progress.TextColumn("{task.description}", style="bold", markup=False),
            progress.TextColumn(
                "{task.fields[detail]}", markup=False, table_column=Column(no_wrap=True, ratio=1)
            ),
            console=Console(stderr=True),
            transient=True,
            expand=True,
            redirect_stdout=False,
            refresh_per_second=8,
        )
        display.add_task("starting", total=None, detail="")
        display.tasks[0].start_time = display.get_time() - self.seconds
        self._display = display
        try:
            with display:
                yield
        finally:
            self._display = None

    def step(self, name: str, detail: str = "") -> None:
        """Say what the run is doing now."""
        if self._display is not None:
            self._display.update(self._display.task_ids[0], description=name, detail=detail)
        elif self.verbose:
            logged, when = self._logged
            if name != logged or self.seconds >= when * _LOG_GROWTH:
                self._logged = name, self.seconds
                self.note(f"{self.seconds:8.1f} s  {name}  {detail}".rstrip())

    def progress(self, state: Progress) -> None:
        """The callback for the solver and the analyses."""
        total = counted(state.total_scenarios, "scenario")
        partly = 0 < state.scenarios < state.total_scenarios
        # A narrow terminal cuts the line's end, so the gap comes first.
        parts = [f"gap {number(100 * state.gap, 3)}%"] if state.gap < math.inf else []
        for name, value in (("plan", state.incumbent), ("bound", state.bound)):
            if value is not None and math.isfinite(value):
                parts.append(f"{name} {number(value, 7)}")
        if state.nodes:
            parts.append(counted(state.nodes, "node"))
        parts.append(f"{state.scenarios:,} of {total}" if partly else total)
        if state.objective is not None and state.incumbent is None:
            parts.append(f"objective {number(state.objective, 7)}")
        if state.pivots:
            parts.append(counted(state.pivots, "pivot"))
        self.step(state.step, ", ".join(parts))

    def note(self, text: str) -> None:
        if not self.quiet:
            self._aside(text)

    def warn(self, text: str) -> None:
        if text not in self._warned:
            self._warned.add(text)
            self.note(f"twostage: warning: {text}")

    def error(self, text: str) -> None:
        self._aside(f"twostage: error: {text}")

    def summary(self, summary: Summary, *, success: bool) -> None:
        """Print a result for people."""
        title, _, body = _CONTROL.sub("?", summary.text()).partition("\n")
        if _is_terminal(sys.stdout) and not os.environ.get("NO_COLOR"):
            from rich.console import Console

            console = Console(highlight=False, markup=False, emoji=False, soft_wrap=True)
            with console.capture() as styled:
                console.print(title, style="bold green" if success else "bold red", end="")
            title = styled.get()
        if self.speaks:
            _write(sys.stdout, f"{title}\n{body}".rstrip() + "\n")

    def json(self, data: dict[str, Any]) -> None:
        """Print a result for programs."""
        if self.speaks:
            _write(sys.stdout, json_text(data))

    def _aside(self, text: str) -> None:
        text = _CONTROL.sub("?", text)
        if self._display is not None:
            self._display.console.out(text, highlight=False)
        elif self.speaks:
            # A message that cannot be shown must not end the run.
            with suppress(OSError):
                _write(sys.stderr, text + "\n")


def json_text(data: dict[str, Any]) -> str:
    """Strict JSON, in which a number that is not finite is null."""
    return json.dumps(_finite(data), indent=2, allow_nan=False) + "\n"


def _finite(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _finite(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_finite(item) for item in value]
    if isinstance(value, float):
        return value + 0.0 if math.isfinite(value) else None
    return _finite(value.tolist()) if hasattr(value, "tolist") else value


def _is_terminal(stream: TextIO | None) -> bool:
    return stream is not None and stream.isatty()


def _write(stream: TextIO | None, text: str) -> None:
    if stream is None:
        return
    encoding = stream.encoding or "utf-8"
    try:
        stream.write(text.encode(encoding, "backslashreplace").decode(encoding))
        stream.flush()
    except OSError as error:
        # Python flushes the stream again as it exits, and would report the failure then.
        with open(os.devnull, "w") as sink:
            os.dup2(sink.fileno(), stream.fileno())
        error.filename = "standard output"
        raise
