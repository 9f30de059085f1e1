"""The decorators that compile kernels, and the cache that keeps them compiled.

numba's own cache goes stale silently when a callee in another file changes, and needs a writable
folder even when it is warm. Here each file's kernels are kept under a hash of that file and of
all that it imports from this package, wherever the package is installed.
"""

import atexit
import hashlib
import os
import re
import shutil
import tempfile
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.extending import register_jitable

Function = TypeVar("Function", bound=Callable[..., Any])

_OPTIONS = {"_nrt": False, "error_model": "numpy", "no_cfunc_wrapper": True}
_SOURCE_ROOT = Path(__file__).resolve().parents[2]
_IMPORT = re.compile(r"^from (basepoint_service[\w.]*) import (\([^)]*\)|.*)", re.MULTILINE)


def kernel(function: Function) -> Function:
    """Compile a function that allocates no array.

    Without numba's reference counting it compiles sooner, and calls that pass arrays are cheap.
    """
    usual = numba.config.CACHE_LOCATOR_CLASSES
    numba.config.CACHE_LOCATOR_CLASSES = f"{__name__}.SourceHashLocator"
    try:
        return cast(Function, numba.njit(cache=True, **_OPTIONS)(function))
    finally:
        numba.config.CACHE_LOCATOR_CLASSES = usual


def inner_kernel(function: Function) -> Function:
    """Compile a function that allocates no array, and that only other kernels call.

    It gets no wrapper for Python and no copy for each constant argument, so it compiles far sooner.
    """
    return cast(Function, register_jitable(**_OPTIONS)(function))


def inlined_kernel(function: Function) -> Function:
    """An inner kernel that is small or hot enough for its callers to absorb."""
    return cast(Function, register_jitable(forceinline=True, **_OPTIONS)(function))


def cache_folder() -> Path:
    """Where compiled kernels are kept."""
    if chosen := os.environ.get("BASEPOINT_CACHE_DIR"):
        return Path(chosen)
    return Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")) / "basepoint"


class SourceHashLocator:
    """Tells numba where one function is cached. The method names are numba's."""

    def __init__(self, function: Callable[..., Any], file: str) -> None:
        self._line = function.__code__.co_firstlineno
        self._py_file = file
        self._folder = _folder_for(Path(file).resolve())

    @classmethod
    def from_function(cls, function: Callable[..., Any], file: str) -> "SourceHashLocator":
        return cls(function, file)

    def ensure_cache_path(self) -> None:
        self._folder.mkdir(parents=True, exist_ok=True)

    def get_cache_path(self) -> str:
        return str(self._folder)

    def get_source_stamp(self) -> str:
        return self._folder.name

    def get_disambiguator(self) -> str:
        return str(self._line)


@cache
def _folder_for(file: Path) -> Path:
    """The cache of one source file. A folder that is missing and cannot be made is temporary."""
    digest = hashlib.sha256(numba.__version__.encode())
    for source in sorted(_with_imports(file)):
        digest.update(_text(source).encode())
    folder = cache_folder() / f"{file.stem}-{digest.hexdigest()[:16]}"
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError:
        folder = Path(tempfile.mkdtemp(prefix="basepoint-"))
        atexit.register(shutil.rmtree, folder, ignore_errors=True)
    return folder


def _with_imports(file: Path) -> set[Path]:
    found, pending = {file}, [file]
    while pending:
        for imported in _imports(pending.pop()) - found:
            found.add(imported)
            pending.append(imported)
    return found


@cache
def _imports(file: Path) -> set[Path]:
    candidates: set[Path] = set()
    for module, names in _IMPORT.findall(_text(file)):
        path = _SOURCE_ROOT.joinpath(*module.split("."))
        candidates.add(path.with_suffix(".py"))
        candidates.update(path / f"{name}.py" for name in re.findall(r"\w+", names))
    return {candidate for candidate in candidates if candidate.is_file()}


@cache
def _text(file: Path) -> str:
    return file.read_text(encoding="utf-8")
