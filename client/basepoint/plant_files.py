"""Plant files: the `Plant` message as JSON or YAML, and the examples that come with Basepoint."""

import os
import shlex
from pathlib import Path

from basepoint.importers.documents import read_document
from basepoint.importers.errors import BadFileError, suggestion
from basepoint.importers.messages import fill
from basepoint.importers.writing import write_message
from basepoint.v1.plant_pb2 import Plant

__all__ = ["BadFileError", "example_names", "load_case", "load_plant", "save_plant"]

_EXAMPLES = Path(__file__).parent / "examples"
_MAX_PLANT_BYTES = 16 * 2**20


def example_names() -> list[str]:
    """The names of the bundled plants, which `load_plant` takes in place of a path."""
    return sorted(path.stem for path in _EXAMPLES.glob("*.json"))


def load_plant(source: str | os.PathLike[str]) -> Plant:
    """Read a plant file, or the bundled example of that name if there is no such file.

    Raises `BadFileError` for a file that does not spell a `Plant`. Whether the plant makes sense
    is for the service to say.
    """
    path = _locate(os.fspath(source))
    plant = Plant()
    try:
        fill(plant, read_document(path))
    except BadFileError as error:
        if path.suffix.lower() in (".json", ".yaml", ".yml") or not path.is_file():
            raise
        command = f"basepoint import {shlex.quote(str(path))} -o plant.yaml"
        raise BadFileError(f"{error} If it is a table or a MATPOWER case, run: {command}") from None
    if plant.ByteSize() > _MAX_PLANT_BYTES:
        raise BadFileError(f"{path}: the plant is over the limit of 16 MiB for a message.")
    return plant


def load_case(path: str | os.PathLike[str], *, network: bool = False) -> Plant:
    """Read a MATPOWER case as `basepoint import` does. With `network`, its grid comes too."""
    from basepoint.importers.matpower import read_case

    plant = read_case(Path(path), network=network).plant
    plant.id = Path(path).stem
    return plant


def save_plant(plant: Plant, path: str | os.PathLike[str]) -> None:
    """Write a plant as YAML if the name ends in .yaml or .yml, and otherwise as JSON.

    The file is replaced in one step, so a failure leaves any earlier one as it was.
    """
    write_message(plant, Path(path))


def _locate(source: str) -> Path:
    if os.path.exists(source) and not os.path.isdir(source):
        return Path(source)
    if source in example_names():
        return _EXAMPLES / f"{source}.json"
    if Path(source).name != source or Path(source).suffix or os.path.isdir(source):
        return Path(source)
    hint = suggestion(source, example_names())
    raise BadFileError(f"{source}: there is no such file or bundled example. {hint}")
