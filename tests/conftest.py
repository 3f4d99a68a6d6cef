from functools import partial

import command
import pytest
import torch

torch.set_num_threads(1)  # the tests run side by side


@pytest.fixture
def rng():
    return torch.Generator().manual_seed(2007)


@pytest.fixture
def phytorch(capsys, tmp_path):
    """Runs a command line, with ``out`` in a fresh folder."""
    return partial(command.run, capsys, tmp_path / "out")
