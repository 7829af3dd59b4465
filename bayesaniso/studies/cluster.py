"""Tasks on dask.distributed. They travel with their data and return bytes, so workers need no shared disk."""

import logging
import multiprocessing.resource_tracker
import pickle
import signal
import sys
import tempfile
import threading
import uuid
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from functools import lru_cache
from importlib.metadata import version
from typing import Any

from bayesaniso.errors import InputError

Outcome = bytes | str  # what a task made, or why it failed

_ONE_CORE = dict.fromkeys(("BAYESANISO_CORES", "OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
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
    """Each item's place and outcome, as they finish: at `scheduler`, or on so many local `workers`."""
    import cloudpickle
    from distributed import KilledWorker, as_completed

    with _connected(scheduler) if scheduler else _local(workers) as client:
        if not client.nthreads():
            say("Waiting for workers to join the scheduler")
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Sending large graph")
            # A task, since scattered data would die with the worker that held them.
            parcel = client.submit(bytes, cloudpickle.dumps(job), key=f"job-{uuid.uuid4().hex}")
        ours = version("bayesaniso")
        places = {client.submit(_work, parcel, item, ours, pure=False): place for place, item in enumerate(items)}
        for future in as_completed(list(places), loop=client.loop):
            try:
                outcome = future.result()
            except KilledWorker:
                outcome = "Every worker that tried it died, perhaps for want of memory."
            except ImportError as error:
                raise InputError(f"a worker cannot run it ({error})", "Install the same packages there") from None
            except Exception:
                if future.cancelled():
                    raise InputError("the scheduler was lost", "Restart it, then run this again", scheduler) from None
                raise
            yield places.pop(future), outcome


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
        yield client


@contextmanager
def _local(workers: int) -> Iterator[Any]:
    from distributed import Client, LocalCluster

    quiet = {"dashboard_address": None, "scheduler_kwargs": {"dashboard_address": "127.0.0.1:0", "dashboard": False}}
    with ExitStack() as stack:
        stack.enter_context(_script_hidden())
        with _interrupts_blocked():
            cluster = LocalCluster(
                host="127.0.0.1",
                n_workers=workers,
                threads_per_worker=1,
                memory_limit=0,
                env=_ONE_CORE,
                local_directory=stack.enter_context(tempfile.TemporaryDirectory(ignore_cleanup_errors=True)),
                silence_logs=logging.CRITICAL,
                **quiet,
            )
            client = stack.enter_context(Client(stack.enter_context(cluster), set_as_default=False))
        yield client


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
