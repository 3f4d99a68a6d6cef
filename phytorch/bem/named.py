"""Basis expansion models by name, with an order that follows the channel."""

import torch

from phytorch import _checks as check
from phytorch.bem import bases
from phytorch.bem.model import Bem
from phytorch.channel import ChannelStatistics
from phytorch.linalg import low_rank_factor
from phytorch.waveform import Window


def sufficient_order(channel: ChannelStatistics, n: int, tolerance: float = 1e-4) -> int:
    """The lowest model order at which the best basis, `dkl_basis`, holds nearly all of a channel.

    Args:
        channel: The statistics, of which only the Doppler spectrum matters.
        n: The number of samples that the model spans.
        tolerance: The share of the channel's power that the model may miss.

    Returns:
        The order $Q$, one less than the number of basis functions.

    Examples:
        A Doppler shift of one subcarrier spacing takes five functions:

        >>> sufficient_order(ChannelStatistics.rayleigh([1], doppler=0.004), n=256)
        4
    """
    return (
        low_rank_factor(channel.time_factor(n), check.positive("tolerance", tolerance)).shape[1] - 1
    )


def make_bem(
    kind: str,
    n: int,
    channel: ChannelStatistics,
    order: int | None = None,
    oversampling: float = 2.0,
    doppler: float | None = None,
    window: Window | None = None,
    absorb_window: bool = True,
    times: torch.Tensor | None = None,
) -> Bem:
    r"""Build one of the usual basis expansion models by name (Tang 2007, section 2.2).

    | `kind` | Basis | What it takes from the channel |
    |---|---|---|
    | `dkl` | discrete Karhunen-Loève, which fits best | the Doppler spectrum |
    | `dps` | discrete prolate spheroidal sequences | the largest Doppler shift |
    | `ce` | complex exponentials within the Doppler spectrum | the largest Doppler shift |
    | `cce` | critically sampled complex exponentials | nothing |
    | `oce` | oversampled complex exponentials | nothing |
    | `poly` | polynomials | nothing |

    The frequencies of `ce` are $f_D \cos(\pi (q + 1/2) / (Q + 1))$ for the largest shift $f_D$,
    since those of eq. 2.29 repeat.

    Args:
        kind: A name from the table.
        n: The number of samples that the model spans.
        channel: The statistics that the basis and its default order are designed for.
        order: The model order $Q$, one less than the number of basis functions. None takes
            `sufficient_order`.
        oversampling: For `oce`, the period of the exponentials as a multiple of `n`.
        doppler: The largest Doppler shift times the sample period, to design for in place of the
            channel's. None takes the channel's.
        window: The receiver window, if the model is for the windowed channel; see `Bem`.
        absorb_window: With a window, let the basis include it; see `Bem`.
        times: The ascending indices `[kept]` of the samples to keep, where a frame's guard
            intervals leave gaps. None keeps all `n`.

    Returns:
        The model, to give to an estimator as its `bem`.

    Examples:
        >>> channel = ChannelStatistics.rayleigh([1], doppler=0.004)
        >>> models = [make_bem(kind, 256, channel, order=4) for kind in ("dkl", "poly", "cce")]
        >>> [f"{bem.modelling_error(channel):.0e}" for bem in models]
        ['2e-05', '2e-03', '3e-02']
    """
    check.choice("kind", kind, ("dkl", "dps", "ce", "cce", "oce", "poly"))
    n, oversampling = check.integer("n", n, 1), check.number("oversampling", oversampling, 1)
    if doppler is not None:
        channel = channel.with_doppler(doppler)
    order = (
        sufficient_order(channel, n) if order is None else check.integer("order", order, 0, n - 1)
    )
    if kind == "dkl":
        basis = bases.dkl_basis(n, order, channel)
    elif kind == "dps":
        basis = bases.dps_basis(n, order, channel.doppler)
    elif kind == "ce":
        angles = torch.pi * (torch.arange(order + 1, dtype=torch.float64) + 0.5) / (order + 1)
        basis = bases.exponential_basis(n, channel.doppler * angles.cos())
    elif kind == "poly":
        basis = bases.polynomial_basis(n, order)
    else:
        basis = bases.fourier_basis(n, order, oversampling if kind == "oce" else 1)
    return Bem(basis if times is None else basis[times], window, absorb_window, times)
