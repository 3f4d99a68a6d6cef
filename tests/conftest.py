import signal
from functools import partial

import command
import faults
import pytest
import torch

torch.set_num_threads(1)  # the tests run side by side
# A shell starts a background job with Ctrl-C ignored, and some tests interrupt a run with it.
signal.signal(signal.SIGINT, signal.default_int_handler)


@pytest.fixture
def rng():
    return torch.Generator().manual_seed(2007)


@pytest.fixture
def phytorch(capsys, tmp_path):
    """Runs a command line, with ``out`` in a fresh folder."""
    return partial(command.run, capsys, tmp_path / "out")


@pytest.fixture(scope="session")
def unbroken(tmp_path_factory):
    """The results.csv of ``faults.STUDY``, from one process that nothing disturbed."""
    out = tmp_path_factory.mktemp("unbroken")
    assert command.status(out, faults.STUDY) == 0
    return (out / "results.csv").read_bytes()
