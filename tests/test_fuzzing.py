"""Damaged files raise only SlicerWarpError, within a cap on time and memory.

Each kind is tried in a process of its own, which a crash ends. SLICERWARP_FUZZ_ROUNDS makes the run longer.
"""

import json
import os
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]


@pytest.mark.skipif(sys.platform != "linux", reason="the caps are set as on Linux")
@pytest.mark.parametrize("kind", ["texts", "images"])
def test_damage_raises_only_our_errors(tmp_path, kind):
    rounds = os.environ.get("SLICERWARP_FUZZ_ROUNDS", "25")
    command = [sys.executable, "-m", "tests.support.fuzzing", kind, rounds, str(tmp_path)]
    done = subprocess.run(command, cwd=ROOT, capture_output=True, text=True, errors="replace")
    assert done.returncode == 0, f"the file is in {tmp_path}\n{done.stderr[-3000:]}"
    counts = json.loads(done.stdout.splitlines()[-1])
    assert counts["read"] > 0
    assert counts["refused"] > 0
