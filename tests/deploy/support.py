"""The files under deploy/, and the programs that check them."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
import yaml

ROOT = Path(__file__).resolve().parents[2]
DEPLOY = ROOT / "deploy"


def program(name):
    """Its path, beside this Python or on PATH. Without one, a test skips, or in CI fails."""
    if path := shutil.which(name, path=Path(sys.executable).parent) or shutil.which(name):
        return path
    give_up = pytest.fail if os.environ.get("CI", "").lower() == "true" else pytest.skip
    return give_up(f"{name} is not installed")


def run(name, *arguments, **options):
    """The exit status, and all that was printed."""
    command = [program(name), *arguments]
    done = subprocess.run(command, cwd=ROOT, capture_output=True, text=True, **options)
    return done.returncode, done.stdout + done.stderr


def load(name):
    return yaml.safe_load((DEPLOY / name).read_text())


def dashboard():
    return json.loads((DEPLOY / "grafana/dashboard.json").read_text())


def alert_rules():
    return [rule for group in load("prometheus/alerts.yml")["groups"] for rule in group["rules"]]


def pod():
    return load("kubernetes/deployment.yaml")["spec"]["template"]["spec"]


def example_secrets():
    documents = yaml.safe_load_all((DEPLOY / "kubernetes/examples/secrets.yaml").read_text())
    return {secret["metadata"]["name"]: secret["stringData"] for secret in documents}
