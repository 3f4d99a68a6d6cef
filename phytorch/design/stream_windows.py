"""Windows for single-carrier streams, which weigh band error against inter-block interference."""

import torch
from torch import Tensor

from phytorch import _checks as check
from phytorch.bem.bases import orthonormalize
from phytorch.design.objective import Objective, decibels
from phytorch.design.window_training import TrainableWindow
from phytorch.design.windows import exponential_space, least_singular_vector
from phytorch.equalization import DataModel
from phytorch.linalg import squared_magnitude
from phytorch.waveform import Window


def data_model_window(model: DataModel, theta: float = 0.0) -> Window:
    """The receiver window with the least `DataModelCost` for a single-carrier stream.

    It is a real sum of `model.band + 1` complex exponentials (Tang 2007, eqs. 6.35 and 6.75). In an
    extended data model, the window's energy is fixed on the received samples alone. That makes it a
    generalized eigenvector, which does better than the ordinary one of Tang and Leus.

    Args:
        model: How the equalizer treats a piece of the stream as a cyclic block.
        theta: The weight of the inter-block interference against the band error.

    Returns:
        The window, of length `model.size`.

    Examples:
        >>> from phytorch.channel import make_channel
        >>> model = DataModel("edm", 256, make_channel(n_taps=31, doppler=0.004), band=2)
        >>> f"{model.band_error(data_model_window(model)).item():.5e}"
        '3.07793e-04'
    """
    space = exponential_space(model.size, model.band).to(model.device)
    applied, triangle = orthonormalize(space[: model.length])
    rows = _residuals(model, applied.mT, check.number("theta", theta, 0, 1e12)).mT
    best = least_singular_vector(torch.linalg.qr(rows, mode="r").R)
    return Window(
        (space @ torch.linalg.solve_triangular(triangle, best[:, None], upper=True))[:, 0]
    )


def trainable_model_window(
    model: DataModel, start: Window | None = None, train_loading: bool = True
) -> TrainableWindow:
    """A window of the same form as `data_model_window`, with parameters to train.

    Args:
        model: The data model, which gives the window's length and its number of exponentials.
        start: The window to start from. None starts from the rectangular window.
        train_loading: Whether the diagonal loading is trained. False leaves it to the equalizer.

    Returns:
        The window, to use in a link or in `DataModelCost`.

    Examples:
        >>> from phytorch.channel import make_channel
        >>> model = DataModel("odm", 64, make_channel(doppler=0.004), band=2)
        >>> trainable_model_window(model, start=data_model_window(model)).weights.shape
        torch.Size([64])
    """
    return TrainableWindow(exponential_space(model.size, model.band), start, True, train_loading)


class DataModelCost(Objective):
    r"""A loss for the window of a single-carrier stream: band error plus inter-block interference.

    $$10 \log_{10} \frac{E \| H_f - \hat{H}_f \|_F^2 + \theta w^H R_\epsilon w}{N}$$

    $H_f$ is the windowed channel matrix in frequency, and $\hat{H}_f$ its banded model. $w$ is the
    window on the $N$ received samples, and the diagonal matrix $R_\epsilon$ tells how much other
    blocks interfere with each (Tang 2007, eqs. 6.29 and 6.65). The loss is a closed form, and
    `data_model_window` is its minimum.

    Args:
        model: How the equalizer treats a piece of the stream as a cyclic block.
        window: The window to rate or to train, as from `trainable_model_window`.
        theta: $\theta$, the weight of the inter-block interference.

    Examples:
        >>> from phytorch.channel import make_channel
        >>> model = DataModel("odm", 64, make_channel(doppler=0.016), band=2)
        >>> windows = trainable_model_window(model), data_model_window(model)
        >>> [round(DataModelCost(model, w)(torch.Generator()).item(), 1) for w in windows]
        [-12.5, -16.4]
    """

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
