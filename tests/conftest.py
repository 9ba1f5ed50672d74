import os
from pathlib import Path

import pytest
from hypothesis import settings

# Test processes run side by side, and threaded linear algebra in each would have them wait for one another.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=25, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def real_data():
    """The folder of public images and landmarks, which is not part of the project."""
    folder = Path(__file__).parents[2] / "shared" / "data"
    if not folder.is_dir():
        pytest.skip("the public data is not in ../shared/data")
    return folder


@pytest.fixture
def run(capsys):
    """Runs the command line, checks its exit status, and returns what it printed."""

    def run(*arguments, status=0):
        from slicerwarp.cli import main

        with pytest.raises(SystemExit) as stopped:
            main([str(argument) for argument in arguments])
        printed = "".join(capsys.readouterr())
        assert stopped.value.code == status, printed
        return printed

    return run
