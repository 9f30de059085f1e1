"""Runs the `basepoint` command in this process, with none of the user's settings."""

import os
from typing import NamedTuple

import pytest

from basepoint_service.cli.main import main


class Ran(NamedTuple):
    status: int
    out: str
    err: str


@pytest.fixture
def run(capsys, monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    for name in [name for name in os.environ if name.startswith("BASEPOINT_")]:
        if name != "BASEPOINT_CACHE_DIR":
            monkeypatch.delenv(name)

    def command(line, *more):
        with pytest.raises(SystemExit) as ended:
            main([*line.split(), *map(str, more)])
        return Ran(ended.value.code, *capsys.readouterr())

    return command
