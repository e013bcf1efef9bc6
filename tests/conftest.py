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

    def run(*arguments):
        capfd.readouterr()
        return main([str(argument) for argument in arguments]), *capfd.readouterr()

    return run
