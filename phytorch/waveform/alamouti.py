"""Alamouti's code for two transmit antennas."""

import torch
from torch import Tensor

from phytorch import _checks as check


def alamouti_encode(symbols: Tensor) -> Tensor:
    r"""Encode pairs of symbols in Alamouti's code for two transmit antennas.

    $$X = \begin{pmatrix} x_1 & x_2 \\ -x_2^* & x_1^* \end{pmatrix}$$

    Each column of $X$ is an antenna. Each row is one of two channel uses, which may be neighbours
    in time or in frequency.

    Args:
        symbols: The pairs $(x_1, x_2)$, as `[..., 2]`.

    Returns:
        The codewords $X$, as `[..., channel use, antenna]`.

    Examples:
        >>> alamouti_encode(torch.tensor([1 + 1j, 2 + 3j]))
        tensor([[ 1.+1.j,  2.+3.j],
                [-2.+3.j,  1.-1.j]])
    """
    check.axis("symbols", symbols, 2)
    first, second = symbols.conj().unbind(-1)
    return torch.stack([symbols, torch.stack([-second, first], -1)], -2)


def alamouti_model(received: Tensor, gains: Tensor) -> tuple[Tensor, Tensor]:
    r"""Write a received Alamouti codeword as the model $y = H x + w$ (Ancora 2010, eq. 3.54).

    $$y = \begin{pmatrix} r_1 \\ r_2^* \end{pmatrix}, \quad
    H = \begin{pmatrix} h_{11} & h_{12} \\ h_{22}^* & -h_{21}^* \end{pmatrix}$$

    $x$ is the pair of symbols and $w$ the noise. The columns of $H$ are orthogonal if the channel
    is the same in both channel uses.

    Args:
        received: The values $r_i$ in the two channel uses, `[..., 2]`.
        gains: The gain $h_{ia}$ in channel use $i$ from antenna $a$, `[..., 2, 2]`.

    Returns:
        $y$ as `[..., 2]` and $H$ as `[..., 2, 2]`. The rows of several receive antennas can be
            stacked.

    Examples:
        >>> symbols, gains = torch.tensor([1 + 1j, 2j]), torch.tensor([[1, 2j], [1, 3j]])
        >>> y, matrix = alamouti_model((gains * alamouti_encode(symbols)).sum(-1), gains)
        >>> torch.allclose(y, matrix @ symbols)
        True
    """
    check.axis("received", received, 2)
    check.axis("gains", gains, 2)
    check.axis("gains", gains, 2, -2)
    later = torch.stack([gains[..., 1, 1], -gains[..., 1, 0]], -1).conj()
    y = torch.stack([received[..., 0], received[..., 1].conj()], -1)
    return y, torch.stack([gains[..., 0, :], later], -2)
