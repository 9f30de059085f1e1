"""CI's `buf breaking`, against the committed baseline, tells a break from an addition."""

import shutil

import pytest

from tests.deploy.support import ROOT, run

FIELD = "bool dry_run = 10;"


@pytest.mark.parametrize(
    ("replacement", "breaks"),
    [
        (f"{FIELD} bool added = 999;", False),
        ("", True),
        ("bool rehearsal = 10;", True),
        ("string dry_run = 10;", True),
    ],
)
def test_only_an_addition_passes(tmp_path, replacement, breaks):
    proto = shutil.copytree(ROOT / "proto", tmp_path / "proto")
    file = proto / "basepoint/v1/dispatch.proto"
    assert FIELD in file.read_text()
    file.write_text(file.read_text().replace(FIELD, replacement))
    status, printed = run("buf", "breaking", proto, "--against", "proto/released.binpb")
    assert (status != 0, "dry_run" in printed) == (breaks, breaks), printed
