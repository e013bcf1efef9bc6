import math
import signal

import pytest

from phasebeam.cli.main import main

from processes import cluster  # noqa: F401


@pytest.fixture(autouse=True, scope="session")
def _heed_ctrl_c():
    """A shell passes "ignore Ctrl-C" on to jobs that it starts in the background."""
    signal.signal(signal.SIGINT, signal.default_int_handler)


@pytest.fixture
def cli(capfd, tmp_path, monkeypatch):
    """Run a command in an empty folder. Returns its exit code, stdout and stderr."""
    monkeypatch.chdir(tmp_path)
    # A solve that has to compile its kernels lasts long enough to report its progress, which would change stderr.
    monkeypatch.setattr("phasebeam.cli.progress.QUIET_SECONDS", math.inf)

    def run(*arguments):
        capfd.readouterr()
        return main([str(argument) for argument in arguments]), *capfd.readouterr()

    return run
