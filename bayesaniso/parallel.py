"""Independent pieces of work on every core, in forked copies of this process.

Threads would wait for the interpreter lock, and fresh processes would each import PyMC and rebuild the model. A fork
inherits both in milliseconds. The work must change nothing but its result, which then does not depend on the cores.
"""

import gc
import io
import mmap
import os
import signal
import sys
import threading
import time
import warnings
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from multiprocessing.connection import Connection, Pipe, wait
from typing import Any, NoReturn, TypeVar

import numpy as np

Item = TypeVar("Item")
Done = TypeVar("Done")

_WORTH_A_FORK = 0.25  # s of work
_BATCHES = 8  # for each core, so that all finish at about the same time
_forked_from: int | None = None


def available_cores() -> int:
    """The cores this process may use, unless BAYESANISO_CORES says otherwise."""
    with suppress(KeyError, ValueError):
        return max(1, int(os.environ["BAYESANISO_CORES"]))
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def shared_number() -> np.ndarray:
    """A 0-d integer array that forks share with their parent."""
    return np.frombuffer(mmap.mmap(-1, 8), np.int64).reshape(())


def orphaned() -> bool:
    """Whether this is a fork whose parent has died, so that long work should stop."""
    return _forked_from is not None and os.getppid() != _forked_from


def each(
    work: Callable[[Item], Done],
    items: Sequence[Item],
    *,
    interrupt: Callable[[], None] | None = None,
    threads: bool = False,
) -> list[Done]:
    """`work` on each of a few long items.

    Ctrl-C ends the forks, unless there is an `interrupt` to call, which must make the work return soon.
    Where forking is not safe, `threads` allows threads instead.
    """
    workers, done = min(available_cores(), len(items)) if _forked_from is None else 1, {}
    if workers > 1 and sys.platform == "linux" and threading.current_thread() is threading.main_thread():
        done = _in_forks(work, items, workers, interrupt)
    elif workers > 1 and threads:
        with ThreadPoolExecutor(workers) as pool:
            futures = [pool.submit(work, item) for item in items]
            return [_patiently(future.result, interrupt) for future in futures]
    # What a fork failed at is done here, so that an error is raised with its traceback.
    return [done[index] if index in done else work(item) for index, item in enumerate(items)]


def many(work: Callable[[Item], Done], items: Sequence[Item] | np.ndarray) -> list[Done]:
    """`work` on each of many short items. The first are timed here, and the rest shared out if that would pay."""
    done, begun = [], time.perf_counter()
    for item in items:
        done.append(work(item))
        spent = time.perf_counter() - begun
        if spent > _WORTH_A_FORK / 10 and spent * (len(items) / len(done) - 1) > _WORTH_A_FORK:
            break
    rest = np.arange(len(done), len(items))
    batches = np.array_split(rest, min(rest.size, _BATCHES * available_cores())) if rest.size else []
    return done + [result for batch in each(lambda batch: [work(items[i]) for i in batch], batches) for result in batch]


def _patiently(waiting: Callable[[], Done], interrupt: Callable[[], None] | None) -> Done:
    """The result of `waiting`, which goes on after a first Ctrl-C if there is an `interrupt` to call."""
    try:
        return waiting()
    except KeyboardInterrupt:
        if interrupt is None:
            raise
        interrupt()
        return waiting()


def _in_forks(work: Callable, items: Sequence, workers: int, interrupt: Callable[[], None] | None) -> dict[int, Any]:
    """The results that forks delivered, by index. Each fork takes its next index from one pipe."""
    tickets, issue = os.pipe()
    os.write(issue, np.arange(len(items), dtype=np.uint32).tobytes())
    os.close(issue)
    forks: dict[Connection, int] = {}
    done: dict[int, Any] = {}
    # Ctrl-C reaches the whole process group. It is held back until each fork ignores it and is known to the parent.
    usual = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
    try:
        with suppress(OSError), warnings.catch_warnings(action="ignore"):  # of threads, none of which a fork needs
            for _ in range(workers):
                inbox, outbox = Pipe(duplex=False)
                if not (pid := os.fork()):
                    _serve(work, items, tickets, outbox, [inbox, *forks])
                forks[inbox] = pid
                outbox.close()

        def collect() -> None:
            signal.pthread_sigmask(signal.SIG_SETMASK, usual)
            _collect(list(forks), done)

        _patiently(collect, interrupt)
    finally:
        os.close(tickets)
        for inbox, pid in forks.items():
            inbox.close()
            with suppress(ProcessLookupError, ChildProcessError):
                os.kill(pid, signal.SIGKILL)
                os.waitpid(pid, 0)
        signal.pthread_sigmask(signal.SIG_SETMASK, usual)
    return done


def _collect(inboxes: list[Connection], done: dict[int, Any]) -> None:
    while waiting := [inbox for inbox in inboxes if not inbox.closed]:
        for inbox in wait(waiting):
            assert isinstance(inbox, Connection)
            try:
                done.update(inbox.recv())
            except (EOFError, OSError):
                inbox.close()
            except KeyboardInterrupt:
                inbox.close()  # half a message cannot be read on
                raise


def _serve(work: Callable, items: Sequence, tickets: int, outbox: Connection, inboxes: list[Connection]) -> NoReturn:
    global _forked_from
    try:
        _forked_from = os.getppid()
        gc.freeze()  # a collection would touch, and so copy, every page of the parent
        signal.signal(signal.SIGINT, signal.SIG_IGN)
        sys.stdout = sys.stderr = io.StringIO()  # another thread may have held their locks at the fork
        for inbox in inboxes:
            inbox.close()  # so that sending fails once the parent is gone
        while ticket := os.read(tickets, 4):
            index = int.from_bytes(ticket, sys.byteorder)
            outbox.send({index: work(items[index])})
    finally:
        os._exit(0)
