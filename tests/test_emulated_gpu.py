"""Every experiment on an emulated GPU, and what must hold of the path that CUDA takes."""

import math

import hydra
import pytest
from emulated_gpu import emulated_gpu
from omegaconf import OmegaConf
from test_experiments import CASES, names

from phytorch.run import experiment
from phytorch.run.cli import config_dir

pytestmark = pytest.mark.emulated
# Off the CPU, iterative receivers and decoders take all their steps.
MOST = {
    **dict.fromkeys(["mc.blocks", "mc.chunk", "design.blocks", "design.validation_blocks"], 2),
    **dict.fromkeys(["train.steps", "train.checks", "passes", "nr.iterations"], 1),
    "nr.resource_blocks": 4,
    "train.optimizer.max_iter": 2,
}


@pytest.fixture
def gpu(monkeypatch):
    monkeypatch.setattr(experiment, "present", lambda *_, **__: {})
    with emulated_gpu() as gpu:
        yield gpu


def small(name):
    """Its setting in ``test_experiments``, with the fewest draws, points, steps and passes."""
    overrides = [f"experiment={name}", *CASES.get(name, [""])[0].split()]
    with hydra.initialize_config_dir(str(config_dir()), version_base="1.3"):
        config = hydra.compose("config", overrides)
    for key, most in MOST.items():
        value = OmegaConf.select(config, key, default=0)
        if value is None or (isinstance(value, int) and value > most):
            overrides.append(f"{key}={most}")
    for key in ("snr_db", "ebno_db", *config.sweep):
        if OmegaConf.is_list(values := OmegaConf.select(config, key)) and len(values) > 1:
            overrides.append(f"{key}=[{values[len(values) // 2]}]".replace(" ", ""))
    return " ".join(overrides)


@pytest.mark.parametrize("name", names("experiment"))
def test_experiment(gpu, phytorch, name):
    done = phytorch(small(name))
    print(gpu.launches, gpu.waits.total(), gpu.waits.most_common(4))
    assert all(math.isfinite(float(row["value"])) for row in done.rows)
