"""Tasks on dask.distributed. They travel with their data and return bytes, so workers need no shared disk."""

import logging
import multiprocessing.resource_tracker
import pickle
import signal
import sys
import tempfile
import threading
import time
import uuid
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from functools import lru_cache
from importlib.metadata import version
from itertools import count, islice
from typing import Any

from bayesaniso.errors import InputError
from bayesaniso.io.text import counted
from bayesaniso.runtime.parallel.spawned import ONE_CORE

Outcome = bytes | str  # what a task made, or why it failed

_DIED = "The worker died even when it ran this fit alone, perhaps for want of memory."
_POLL, _LOOK_EVERY = 0.01, 200  # s between looks at the tasks, and so many of them between looks at the workers
_IDLE = 60  # s that a cluster may hold tasks and run none
_RESTARTS = 2  # in a row, with no task ending between them
_FIRST_WORKER, _NEXT_WORKER = 3600, 300  # s to wait for a scheduler's first worker, and after it has lost its last
_ONE_AT_A_TIME = threading.Lock()  # a fit sets the whole process's BLAS threads and warning filters


def attempt(job: Callable[[Any], bytes], item: Any) -> Outcome:
    """One task. Its failure must not cost the others."""
    try:
        return job(item)
    except InputError as error:
        return str(error)
    except Exception as error:
        return f"{type(error).__name__}: {error}"


def on_cluster(
    job: Callable[[Any], bytes], items: Sequence[Any], workers: int, scheduler: str | None, say: Callable[[str], None]
) -> Iterator[tuple[int, Outcome]]:
    """Each item's place and outcome, as they finish: at `scheduler`, or on so many local `workers`.

    A cluster that stands idle with tasks in hand is given them again, and local workers are started afresh.
    """
    queue, stalls = _Queue(job, items, scheduler, say), 0
    while queue.left:
        with _connected(scheduler) if scheduler else _local(workers) as client:
            for finished in queue.run(client):
                stalls = 0
                yield finished
        if queue.left:
            if (stalls := stalls + 1) > _RESTARTS:
                remedy = "Restart the workers" if scheduler else "Use one worker"
                cause = f"the workers stand idle or keep dying, with {counted(len(queue.left), 'fit')} to do"
                raise InputError(cause, f"{remedy}, then run this again", scheduler)
            say("The workers stand idle, so the fits that are left start again")


class _Queue:
    """The tasks that have no outcome yet.

    Dask counts a worker's death against every task that it held, running or not. So a task that Dask gives up on is
    only a suspect, and runs again at the end with no other beside it.
    """

    def __init__(
        self, job: Callable[[Any], bytes], items: Sequence[Any], scheduler: str | None, say: Callable[[str], None]
    ) -> None:
        import cloudpickle

        self.job, self.items, self.scheduler, self.say = cloudpickle.dumps(job), items, scheduler, say
        self.left = dict.fromkeys(range(len(items)), False)  # whether each is a suspect

    def run(self, client: Any) -> Iterator[tuple[int, Outcome]]:
        """Outcomes, until all are in or the cluster stalls."""
        running: dict[Any, int] = {}
        parcel, ours = None, version("bayesaniso")
        self._await_workers(client, _FIRST_WORKER)
        while self.left:
            if parcel is None or parcel.status == "error":  # it too may be blamed for a death
                parcel = self._parcel(client)
            for place in self._next(set(running.values()), sum(client.nthreads().values())):
                running[client.submit(_work, parcel, self.items[place], ours, pure=False)] = place
            if (done := self._some_done(client, list(running))) is None:
                return
            for future in done:
                place, outcome = running.pop(future), self._outcome(future)
                if outcome is None and not self.left[place]:
                    self.left[place] = True
                else:
                    del self.left[place]
                    yield place, _DIED if outcome is None else outcome

    def _next(self, running: set[int], threads: int) -> list[int]:
        """Enough tasks to keep every worker busy; when only suspects are left, one of them."""
        trusted = (place for place, suspect in self.left.items() if not suspect and place not in running)
        places = list(islice(trusted, max(max(threads, 1) - len(running), 0)))
        return places if places or running else [next(iter(self.left))]

    def _parcel(self, client: Any) -> Any:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Sending large graph")
            # A task, since scattered data would die with the worker that held them.
            return client.submit(bytes, self.job, key=f"job-{uuid.uuid4().hex}")

    def _some_done(self, client: Any, futures: list) -> list | None:
        """The futures that have ended: none if workers have joined meanwhile, and None if the cluster has stalled."""
        threads, active = sum(client.nthreads().values()), time.monotonic()
        for turn in count(1):
            if done := [future for future in futures if future.done()]:
                return done
            time.sleep(_POLL)
            if turn % _LOOK_EVERY == 0:
                if self._await_workers(client, _NEXT_WORKER) or _is_busy(client):
                    active = time.monotonic()
                if sum(client.nthreads().values()) > threads:
                    return []
                if time.monotonic() - active > _IDLE:
                    break
        return None

    def _await_workers(self, client: Any, patience: float) -> bool:
        """Wait for a worker to join a scheduler that has none, and say whether that was needed."""
        if not self.scheduler or client.nthreads():
            return False
        self.say(f"Waiting up to {patience / 60:.0f} minutes for workers to join the scheduler")
        deadline = time.monotonic() + patience
        while not client.nthreads():
            if time.monotonic() > deadline:
                raise InputError("the scheduler has no workers", "Start some, then run this again", self.scheduler)
            time.sleep(_POLL * _LOOK_EVERY / 4)
        return True

    def _outcome(self, future: Any) -> Outcome | None:
        """A task's result, or None if Dask blames it for a worker's death or lost its result with a worker."""
        from distributed import KilledWorker

        try:
            return future.result(timeout=_IDLE)
        except (KilledWorker, TimeoutError):
            return None
        except ImportError as error:
            raise InputError(f"a worker cannot run it ({error})", "Install the same packages there") from None
        except Exception:
            if future.cancelled():
                raise ConnectionError from None
            raise


def _is_busy(client: Any) -> bool:
    """Whether any worker is running a task, ours or another's."""
    try:
        return any(client.sync(client.scheduler.call_stack, keys=None, callback_timeout=_IDLE).values())
    except TimeoutError:  # too busy to answer; the scheduler drops a worker that stays silent
        return True
    except OSError:  # a worker died as it was asked
        return False


def _work(parcel: bytes, item: Any, wanted: str) -> Outcome:
    import dask

    if (found := version("bayesaniso")) != wanted:
        raise ImportError(f"it has bayesaniso {found}, not {wanted}")
    with _ONE_AT_A_TIME, dask.config.set(scheduler="synchronous"):  # else xarray wants a cluster-wide lock to write
        return attempt(_unpacked(parcel), item)


_unpacked = lru_cache(maxsize=1)(pickle.loads)  # so that what a job builds is built once in each worker


@contextmanager
def _connected(address: str) -> Iterator[Any]:
    from distributed import Client

    try:
        client = Client(address, timeout=10, set_as_default=False)
    except (OSError, ValueError) as error:
        remedy = "Give the address that `dask scheduler` printed, such as tcp://10.0.0.1:8786"
        raise InputError(f"no Dask scheduler answers there ({error})", remedy, address) from None
    with client:
        try:
            yield client
        except Exception as error:
            if client.status == "running" and not isinstance(error, OSError):
                raise
            raise InputError("the scheduler was lost", "Restart it, then run this again", address) from None


@contextmanager
def _local(workers: int) -> Iterator[Any]:
    from distributed import Client, LocalCluster

    # One death makes a suspect, so that a fatal task does not cost four workers before it runs alone.
    settings = {"dashboard_address": "127.0.0.1:0", "dashboard": False, "allowed_failures": 0}
    with ExitStack() as stack:
        stack.enter_context(_script_hidden())
        with _interrupts_blocked():
            cluster = LocalCluster(
                host="127.0.0.1",
                n_workers=workers,
                threads_per_worker=1,
                memory_limit=0,
                env=ONE_CORE,
                local_directory=stack.enter_context(tempfile.TemporaryDirectory(ignore_cleanup_errors=True)),
                silence_logs=logging.CRITICAL,
                dashboard_address=None,
                scheduler_kwargs=settings,
            )
            client = stack.enter_context(Client(stack.enter_context(cluster), set_as_default=False))
        yield client
        with suppress(TimeoutError):  # Dask fails to close a cluster while it is replacing a worker that died
            client.wait_for_workers(workers, timeout=_IDLE)


@contextmanager
def _script_hidden() -> Iterator[None]:
    """A new process runs its parent's script again, and with it the study, unless it cannot find the script."""
    script = vars(sys.modules["__main__"])
    hidden: dict[str, Any] = {key: script[key] for key in ("__file__", "__spec__") if key in script}
    script.update(dict.fromkeys(hidden))
    try:
        yield
    finally:
        script.update(hidden)


@contextmanager
def _interrupts_blocked() -> Iterator[None]:
    """Ctrl-C reaches every process of a terminal. Those started in here never see it, and leave it to this one."""
    if sys.platform == "win32":
        yield
        return
    multiprocessing.resource_tracker.ensure_running()  # starting it later would lift the block
    before = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)
