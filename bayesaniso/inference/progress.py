"""Progress through the stages of a fit."""

from collections.abc import Iterable
from types import TracebackType
from typing import Any, Self

from rich import progress as bars
from rich.console import Console

from bayesaniso.parallel import shared_number


class Progress:
    """One bar a stage on a terminal or in a notebook, one line a stage in a log, and nothing when `quiet`.

    Forks may `advance` it too.
    """

    def __init__(self, quiet: bool = False) -> None:
        self._console = Console(stderr=True, quiet=quiet)
        self._live = not quiet and (self._console.is_terminal or self._console.is_jupyter)
        self._bars = _Bars(self._console)

    def __enter__(self) -> Self:
        if self._live:
            self._bars.start()
        return self

    def __exit__(self, kind: type | None, error: BaseException | None, traceback: TracebackType | None) -> None:
        if self._live:
            self._bars.stop()

    def stage(self, name: str, total: int) -> None:
        for task in self._bars.tasks[-1:]:
            self._bars.update(task.id, completed=task.total)
        self._bars.steps[...] = 0
        self._bars.add_task(name, total=total)
        if not self._live:
            self._console.print(f"{name} ...", markup=False, highlight=False)

    def advance(self, steps: int = 1) -> None:
        self._bars.steps += steps


class _Bars(bars.Progress):
    """Bars of which the last shows `steps`."""

    def __init__(self, console: Console) -> None:
        self.steps = shared_number()
        columns = (bars.TextColumn("{task.description}", markup=False), bars.BarColumn(), bars.TaskProgressColumn())
        super().__init__(*columns, bars.TimeElapsedColumn(), console=console, refresh_per_second=4)

    def get_renderables(self) -> Iterable[Any]:
        for task in self.tasks[-1:]:
            if not task.finished:
                self.update(task.id, completed=int(self.steps))
        return super().get_renderables()
