"""Numba kernels whose machine code is kept on disk, safely.

Numba's own cache notices a change only in a function's own file, and not in what it calls. Two processes that save
at once can leave its index pointing at the wrong code. And it raises an error where no folder is writable.
"""

import ast
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from hashlib import sha256
from pathlib import Path
from typing import Any

from filelock import FileLock
from numba import njit
from numba.core.caching import FunctionCache
from numba.core.registry import CPUDispatcher

_ROOT = Path(__file__).parents[1]
_PATIENCE = 10  # s to wait for another process that is saving


def compiled(**options: Any) -> Callable[[Callable], Any]:
    """`numba.njit` with a disk cache. The function releases the interpreter lock, and divides by zero as NumPy does.

    Whatever a kernel calls must have strict arithmetic, or be inlined by force. Numba optimises it again inside the
    caller, and runs that copy only once it comes from the disk, so a machine's first fit would round differently.
    """

    def decorate(function: Callable) -> Any:
        dispatcher = njit(error_model="numpy", nogil=True, **options)(function)
        if isinstance(dispatcher, CPUDispatcher):  # unless NUMBA_DISABLE_JIT is set
            dispatcher.__class__ = _Kernel
            with suppress(RuntimeError):  # neither the package's folder nor the user's cache is writable
                dispatcher._cache = _Cache(function)
        return dispatcher

    return decorate


@cache
def source_digest(module: str) -> str:
    """A digest of a module's source, and that of all it imports from this package."""
    seen, waiting = set(), [module]
    while waiting:
        if (name := waiting.pop()) not in seen:
            seen.add(name)
            waiting += _imports(name)
    return sha256(b"".join(map(_source, sorted(seen)))).hexdigest()


class _Kernel(CPUDispatcher):
    def __call__(self, *arguments: Any, **options: Any) -> Any:
        try:
            return super().__call__(*arguments, **options)
        except SystemError as error:  # how Numba reports a Ctrl-C that comes while it hands back a tuple of arrays
            cause: BaseException | None = error
            while isinstance(cause, SystemError):
                cause = cause.__cause__
            if isinstance(cause, KeyboardInterrupt):
                raise cause from None
            raise


class _Cache(FunctionCache):
    def _index_key(self, signature: Any, codegen: Any) -> tuple:
        return (*super()._index_key(signature, codegen), source_digest(self._py_func.__module__))

    def load_overload(self, signature: Any, context: Any) -> Any:
        with suppress(Exception):  # whatever is wrong with the files, compiling again mends it
            return super().load_overload(signature, context)
        with suppress(OSError):
            self.flush()
        return None

    def save_overload(self, signature: Any, result: Any) -> None:
        # A full disk, or a lock that is never freed, costs only the next process's time.
        with suppress(OSError), FileLock(Path(self.cache_path, "kernels.lock"), _PATIENCE):
            super().save_overload(signature, result)


def _source(module: str) -> bytes:
    path = _ROOT.joinpath(*module.split("."))
    return b"".join(file.read_bytes() for file in (path.with_suffix(".py"), path / "__init__.py") if file.is_file())


@cache
def _imports(module: str) -> list[str]:
    found = []
    for node in ast.parse(_source(module)).body:
        if isinstance(node, ast.ImportFrom) and node.module and node.module.startswith("bayesaniso"):
            found += [node.module, *(f"{node.module}.{alias.name}" for alias in node.names)]
    return found
