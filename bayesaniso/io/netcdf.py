"""A tree as netCDF. HDF5 can crash the process when a write fails, so it never sees one fail."""

import io
from pathlib import Path
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    import xarray as xr


def tree_bytes(tree: "xr.DataTree") -> bytes:
    buffer = io.BytesIO()
    tree.to_netcdf(buffer, engine="h5netcdf")
    return buffer.getvalue()


def write_tree(tree: "xr.DataTree", path: Path) -> None:
    """Write a new file, with no second copy of the draws in memory."""
    with path.open("w+b", buffering=0) as file:
        tree.to_netcdf(patient := _Patient(file), engine="h5netcdf")
    if patient.failure:
        raise patient.failure


def load_tree(file: Path | io.BytesIO) -> "xr.DataTree":
    import xarray as xr

    with xr.open_datatree(file, engine="h5netcdf", decode_timedelta=False) as tree:
        for node in tree.subtree:  # DataTree.load skips a variable that shares its name with a group
            for variable in node.variables.values():
                variable.load()
        return tree


class _Patient(io.RawIOBase):
    """A file that goes on in memory once the disk refuses, and keeps that `failure` for later."""

    def __init__(self, file: Any) -> None:
        self._file = file
        self.failure: OSError | None = None

    def readinto(self, buffer: Any) -> int:
        return self._file.readinto(buffer)

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        return self._file.seek(offset, whence)

    def write(self, data: Any) -> int:
        left = memoryview(data).cast("B")
        size = len(left)
        while left:
            left = left[self._tried("write", left) :]
        return size

    def truncate(self, size: int | None = None) -> int:
        return self._tried("truncate", size)

    def _tried(self, method: str, argument: Any) -> int:
        try:
            return getattr(self._file, method)(argument)
        except OSError as error:
            self.failure, place = error, self._file.tell()
        self._file.seek(0)
        self._file = io.BytesIO(self._file.read())
        self._file.seek(place)
        return getattr(self._file, method)(argument)
