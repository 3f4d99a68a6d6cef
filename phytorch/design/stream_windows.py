"""Windows for the single-carrier data models, which weigh band error against IBI."""

import torch
from torch import Tensor

from phytorch import _checks as check
from phytorch.design.objective import Objective, decibels
from phytorch.design.window_training import TrainableWindow
from phytorch.design.windows import exponential_space, least_singular_vector
from phytorch.equalization import DataModel
from phytorch.linalg import squared_magnitude
from phytorch.waveform import Window


def data_model_window(model: DataModel, theta: float = 0.0) -> Window:
    """The real sum of `band + 1` exponentials with the least `DataModelCost`.

    This is Tang 2007, eqs. 6.35 and 6.75. For an EDM the constraint holds on the received samples
    alone, which makes it a generalized eigenvector; the paper's ordinary one is worse.

    >>> from phytorch.channel import make_channel
    >>> model = DataModel("edm", 256, make_channel(n_taps=31, doppler=0.004), band=2)
    >>> f"{model.band_error(data_model_window(model)).item():.5e}"
    '3.07793e-04'
    """
    space = exponential_space(model.size, model.band).to(model.device)
    applied, triangle = torch.linalg.qr(space[: model.length])
    signs = triangle.diagonal().sign()
    applied, triangle = applied * signs, triangle * signs[:, None]
    rows = _residuals(model, applied.mT, check.number("theta", theta, 0, 1e12)).mT
    best = least_singular_vector(torch.linalg.qr(rows, mode="r").R)
    return Window(
        (space @ torch.linalg.solve_triangular(triangle, best[:, None], upper=True))[:, 0]
    )


def trainable_model_window(
    model: DataModel, start: Window | None = None, train_loading: bool = True
) -> TrainableWindow:
    """A window of the same form to train; see `TrainableWindow`."""
    return TrainableWindow(exponential_space(model.size, model.band), start, True, train_loading)


class DataModelCost(Objective):
    """`(E ‖H_f − Ĥ_f‖² + θ · wᴴ R_ε w) / N` (eqs. 6.29 and 6.65), as a loss for `window`."""

    def __init__(self, model: DataModel, window: Window, theta: float = 0.0) -> None:
        super().__init__()
        self.model, self.window = model, window
        self.theta = check.number("theta", theta, 0, 1e12)

    def forward(self, generator: torch.Generator) -> Tensor:
        model = self.model
        residuals = _residuals(model, model.weights(self.window)[: model.length], self.theta)
        return decibels(squared_magnitude(residuals).sum() / model.length + 1e-30)


def _residuals(model: DataModel, weights: Tensor, theta: float) -> Tensor:
    band = torch.view_as_real(model.band_residuals(weights)).flatten(-2)
    return torch.cat([band, weights * (theta * model.ibi_profile).sqrt()], -1)
