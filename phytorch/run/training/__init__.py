"""Training by gradient, with its checkpoints, design files and TensorBoard events."""

from phytorch.run.training.trainer import Outcome, Training, train

__all__ = ["Outcome", "Training", "train"]
