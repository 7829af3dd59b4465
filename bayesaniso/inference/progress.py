"""Progress through the stages of a fit."""

from types import TracebackType
from typing import Self

from rich import progress as bars
from rich.console import Console


class Progress:
    """One bar a stage on a terminal or in a notebook, one line a stage in a log, and nothing when `quiet`."""

    def __init__(self, quiet: bool = False) -> None:
        console = Console(stderr=True, quiet=quiet)
        self._console, self._task = console, bars.TaskID(-1)
        self._live = not quiet and (console.is_terminal or console.is_jupyter)
        columns = (bars.TextColumn("{task.description}", markup=False), bars.BarColumn(), bars.TaskProgressColumn())
        self._bars = bars.Progress(*columns, bars.TimeElapsedColumn(), console=console, refresh_per_second=4)

    def __enter__(self) -> Self:
        if self._live:
            self._bars.start()
        return self

    def __exit__(self, kind: type | None, error: BaseException | None, traceback: TracebackType | None) -> None:
        if self._live:
            self._bars.stop()

    def stage(self, name: str, total: int) -> None:
        self._task = self._bars.add_task(name, total=total)
        if not self._live:
            self._console.print(f"{name} ...", markup=False, highlight=False)

    def advance(self, steps: int = 1) -> None:
        self._bars.advance(self._task, steps)
