from functools import partial

import command
import pytest
import torch


@pytest.fixture
def rng():
    return torch.Generator().manual_seed(2007)


@pytest.fixture
def phytorch(capsys, tmp_path):
    """Runs a command line, with ``out`` in a fresh folder."""
    return partial(command.run, capsys, tmp_path / "out")
