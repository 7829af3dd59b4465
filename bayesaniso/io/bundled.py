"""The example models that ship with the package."""

import tomllib
from pathlib import Path

from bayesaniso.errors import InputError, suggest
from bayesaniso.io.run import write_file


def model_files() -> dict[str, Path]:
    """Each example's model file. A wheel holds them inside the package, a checkout beside it."""
    package = Path(__file__).parents[1]
    folder = package / "models" if (package / "models").is_dir() else package.parent / "models"
    return {path.parent.name: path for path in sorted(folder.glob("*/model.toml"))}


def titles() -> dict[str, str]:
    return {name: tomllib.loads(path.read_text("utf-8")).get("title", "") for name, path in model_files().items()}


def model_file(name: str) -> Path:
    if name not in (known := model_files()):
        raise InputError(f"no bundled model is called '{name}'", suggest(name, known))
    return known[name]


def copy(name: str, folder: Path) -> None:
    files = [path for path in model_file(name).parent.iterdir() if path.is_file()]
    for path in files:
        if (folder / path.name).exists():
            raise InputError("it exists, and is left as it is", "Copy into another folder", folder / path.name)
    for path in files:
        write_file(folder / path.name, path.read_bytes())
