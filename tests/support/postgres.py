"""A throw-away PostgreSQL cluster on loopback."""

import itertools
import os
import shutil
import signal
import socket
import subprocess
import tempfile
import time
from pathlib import Path

import psycopg
import pytest

PASSWORD = "only-for-tests"


def binaries():
    """The folder of initdb and postgres. Without one, tests skip, or in CI fail."""
    found = [
        shutil.which("initdb"),
        *sorted(Path("/usr/lib/postgresql").glob("*/bin/initdb"))[::-1],
    ]
    if initdb := next(filter(None, found), None):
        return Path(initdb).resolve().parent
    reason = "PostgreSQL's server binaries (initdb, postgres) are not installed"
    if os.environ.get("CI", "").lower() == "true":
        pytest.fail(reason)
    pytest.skip(reason)


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as listener:
        return listener.getsockname()[1]


class Cluster:
    def __init__(self):
        self._binaries, self._port = binaries(), free_port()
        self.address = f"127.0.0.1:{self._port}"
        self._folder = Path(tempfile.mkdtemp(prefix="basepoint-postgres-"))
        self._numbers = itertools.count(1)
        self._how = {"cwd": self._folder, "stdout": subprocess.DEVNULL}
        self._as_user = []
        (self._folder / "password").write_text(PASSWORD)
        if os.geteuid() == 0:  # PostgreSQL will not run as root.
            shutil.chown(self._folder, "postgres")
            shutil.chown(self._folder / "password", "postgres")
            # Popen's own `user` forks, which is not safe while gRPC has threads running.
            self._as_user = ["setpriv", "--reuid=postgres", "--regid=postgres", "--init-groups"]
        options = [
            "--no-sync",
            "--locale=C",
            "-EUTF8",
            "-Utester",
            "-Apassword",
            "--pwfile=password",
        ]
        command = [*self._as_user, self._binaries / "initdb", *options, "data"]
        subprocess.run(command, check=True, **self._how)

    def start(self):
        options = ["-D", "data", "-h", "127.0.0.1", "-p", str(self._port), "-k", ""]
        with (self._folder / "log").open("a") as log:
            command = [*self._as_user, self._binaries / "postgres", *options]
            self._process = subprocess.Popen(command, stderr=log, **self._how)
        while self._process.poll() is None:
            try:
                psycopg.connect(self.url("postgres")).close()
                return self
            except psycopg.OperationalError:
                time.sleep(0.05)
        raise AssertionError((self._folder / "log").read_text())

    def crash(self):
        """End it without a checkpoint, so that the next start has to recover."""
        self._process.send_signal(signal.SIGQUIT)
        self._process.wait()

    def url(self, database):
        return f"postgresql://tester:{PASSWORD}@{self.address}/{database}"

    def new_database(self):
        """The URL of an empty store. It is a schema, which is far cheaper than a database."""
        name = f"test{next(self._numbers)}"
        with psycopg.connect(self.url("postgres"), autocommit=True) as connection:
            connection.execute(f"CREATE SCHEMA {name}")
        return self.url(f"postgres?options=-csearch_path%3D{name}")

    def __enter__(self):
        return self.start()

    def __exit__(self, *_):
        self.crash()
        shutil.rmtree(self._folder)
