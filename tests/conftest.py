import gc
import signal
from functools import partial
from pathlib import Path

import command
import faults
import pytest
import torch

torch.set_num_threads(1)  # the tests run side by side
gc.set_threshold(20_000, 20, 20)  # each full collection visits all of torch and every test
# A shell starts a background job with Ctrl-C ignored, and some tests interrupt a run with it.
signal.signal(signal.SIGINT, signal.default_int_handler)


TESTS = Path(__file__).parent
# The runs of these folders' own files render their plots. All others save blank pages.
RENDERING = {TESTS / "run", TESTS / "run" / "display", TESTS / "manual"}


@pytest.fixture(autouse=True)
def _plots(request):
    command.render_plots = request.path.parent in RENDERING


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
