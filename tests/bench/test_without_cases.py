"""`make bench` in a checkout that has no standard test systems beside it."""

import subprocess
import sys

import pytest

from tests.support.cases import ROOT

pytestmark = pytest.mark.long

# The extra `bench` has no pytest, so nothing that is measured may import it.
MAIN = "import sys; sys.modules['pytest'] = None; from benchmarks.__main__ import main; main()"


def bench(*arguments):
    command = [sys.executable, "-c", MAIN, "--quick", *map(str, arguments)]
    return subprocess.run(command, cwd=ROOT, capture_output=True, text=True)


def test_a_section_says_what_it_left_out_and_does_not_replace_the_docs_tables():
    page = ROOT / "docs" / "benchmarks.md"
    before = page.read_text()
    done = bench("--only", "scale", "--update-docs")
    if (after := page.read_text()) != before:
        page.write_text(before)
    assert "sinha40, chiang10, gaing15 and basu10 are left out" in done.stdout, done.stderr
    assert "| valve40 |" in done.stdout
    assert after == before


def test_a_folder_that_holds_no_cases_is_refused(tmp_path):
    done = bench("--cases", tmp_path)
    assert (done.returncode, "has no plants" in done.stderr) == (2, True)
