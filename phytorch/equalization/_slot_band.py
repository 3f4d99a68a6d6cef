"""The normal matrix of a symbol, for the ICI between near subcarriers alone."""

from torch import Tensor
from torch.nn.functional import pad

from phytorch.channel._ici import IciMatrix
from phytorch.linalg import squared_magnitude
from phytorch.linalg.factored import FactoredBand, block_gram


def band_models(
    channel: IciMatrix, weights: Tensor, scale: Tensor, reach: int
) -> tuple[Tensor, FactoredBand]:
    """``I + Hᴴ diag(weights) H``, with the ``reach`` diagonals on each side of H's main one.

    The unknowns are ordered by subcarrier and then by layer, which makes it a plain band.

    Args:
        channel: with one batch axis.
        weights: ``[b, rx or 1, subcarriers]``.
        scale: ``[b, layers, 1, subcarriers]``, by which the columns of H are multiplied.
        reach: at least 0.

    Returns:
        The diagonal of its inverse, and a preconditioner. With antennas to spare, that one also
        holds the power beyond the reach, which saves steps. Without them, this would hide how
        nearly singular a deep fade makes the matrix.
    """
    n_rx, layers, count, width = channel.gains.shape[1:]
    roots = pad(weights.sqrt()[:, :, None], (reach, reach)).unfold(-1, width, 1)
    near = channel.gains if count == 1 else channel.diagonals(reach)
    bands = block_gram(near * (roots * scale[:, None]))
    bands[:, 0] += 1
    model = FactoredBand(bands)
    if count == 1 or n_rx == layers:
        return model.inverse_diagonal(), model
    beyond = 1 - squared_magnitude(channel.modes.diagonals(count, reach)[1:]).sum(-1)
    powers = beyond.clamp_min(0).to(weights.dtype) @ squared_magnitude(channel.gains[..., 1:, :])
    loaded = bands.clone()
    loaded[:, 0] += ((powers * weights[:, :, None]).sum(1) * scale[:, :, 0].square()).mT.flatten(1)
    return model.inverse_diagonal(), FactoredBand(loaded)
