"""The folder in which unfinished work keeps what it has done."""

import re
import shutil
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

_OURS = re.compile(r".*\.[0-9a-f]{16}\.(nc|json|npz)")


def checkpoint_of(out: Path, suffix: str = "unfinished") -> Path:
    """It lies beside the output folder, which appears whole or not at all."""
    return out.resolve().with_name(f"{out.resolve().name}-{suffix}")


def kept_in(checkpoint: Path) -> Iterator[Path]:
    return (path for path in checkpoint.glob("*") if _OURS.fullmatch(path.name))


def discard(checkpoint: Path) -> None:
    """Remove the outcomes from a checkpoint folder, and the folder unless it holds anything else."""
    with suppress(OSError):
        for path in list(kept_in(checkpoint)):
            path.unlink()
        for scratch in checkpoint.glob(".partial-*"):
            shutil.rmtree(scratch)
        checkpoint.rmdir()
