"""Interference in OFDM from a Doppler spread, a frequency offset or a short cyclic prefix.

All powers are fractions of the received power, with data on every subcarrier.
"""

from typing import NamedTuple

import torch
from torch import Tensor

from phytorch import _checks as check
from phytorch.channel import ChannelStatistics
from phytorch.linalg import squared_magnitude


def ici_profile(channel: ChannelStatistics, n: int) -> Tensor:
    r"""How a time-varying channel spreads the power of one subcarrier over all the others.

    $$P_d = \sum_l E \left| \frac{1}{n} \sum_{m=0}^{n-1} h[m, l] \, e^{-j 2 \pi d m / n} \right|^2$$

    $h[m, l]$ is tap $l$ at sample $m$, with any Doppler spectrum. $P_0$ is the useful power, and
    the rest is inter-carrier interference (ICI). Use it to choose the band of an equalizer.

    Args:
        channel: The channel's statistics, as from `make_channel`.
        n: The number of subcarriers.

    Returns:
        The mean power $P_d$ that reaches the subcarrier $d$ places higher, `[n]`. It sums to 1, and
        negative $d$ count from its end.

    Examples:
        >>> channel = ChannelStatistics.rayleigh([1], doppler=0.2 / 64)
        >>> ici_profile(channel, 64)[:3].round(decimals=4)
        tensor([0.9368, 0.0198, 0.0046], dtype=torch.float64)
    """
    return squared_magnitude(torch.fft.fft(channel.time_factor(n), dim=0, norm="forward")).sum(-1)


def ici_power(channel: ChannelStatistics, n: int) -> Tensor:
    """The power of the inter-carrier interference (ICI) that a time-varying channel causes.

    It is $1 - P_0$ of `ici_profile`: Ancora 2010, eq. 1.19, made exact for a finite number of
    subcarriers. An equalizer with one tap per subcarrier meets it as noise that does not fall with
    the signal-to-noise ratio.

    Args:
        channel: The channel's statistics, as from `make_channel`.
        n: The number of subcarriers.

    Returns:
        The fraction of the received power, as a scalar tensor.

    Examples:
        A Doppler shift of a tenth of the subcarrier spacing puts it 18 dB below the signal:

        >>> round(ici_power(ChannelStatistics.rayleigh([1], doppler=0.1 / 128), 128).item(), 4)
        0.0163
    """
    return ici_profile(channel, n)[1:].sum()


def offset_ici_power(offset: Tensor | float) -> Tensor:
    r"""The power of the inter-carrier interference (ICI) that a frequency offset causes.

    $$1 - \left( \frac{\sin \pi \epsilon}{\pi \epsilon} \right)^2$$

    This is Ancora 2010, eq. 1.21, for many subcarriers. Up to one subcarrier spacing, it also
    bounds the ICI of any Doppler spectrum whose maximum shift is $\epsilon$.

    Args:
        offset: The offset $\epsilon$ in subcarrier spacings: a number, or `[...]`.

    Returns:
        The fraction of the received power, in the shape of `offset`.

    Examples:
        >>> round(offset_ici_power(0.1).item(), 4)
        0.0325
    """
    return 1 - torch.sinc(torch.as_tensor(offset, dtype=torch.float64)).square()


def printed_ici_bound(offset: Tensor | float) -> Tensor:
    r"""The bound on inter-carrier interference of Ancora 2010, eq. 1.23, which does not hold.

    $$\frac{\int_0^\epsilon g(x)^2 \, dx}{\int_0^\epsilon g(x) \, dx}$$

    $g$ is `offset_ici_power`, which is the true bound: two paths with the shifts $\pm\epsilon$
    reach it. This function is only for comparing with the source.

    Args:
        offset: The maximum Doppler shift $\epsilon$ in subcarrier spacings: a number, or `[...]`.

    Returns:
        A fraction of the received power, in the shape of `offset`.

    Examples:
        >>> round(printed_ici_bound(0.1).item(), 4), round(offset_ici_power(0.1).item(), 4)
        (0.0195, 0.0325)
    """
    grid = (torch.arange(2000, dtype=torch.float64) + 0.5) / 2000
    loss = offset_ici_power(torch.as_tensor(offset, dtype=torch.float64)[..., None] * grid)
    return loss.square().sum(-1) / loss.sum(-1).clamp_min(1e-300)


class PrefixPowers(NamedTuple):
    """The parts of the received power behind a cyclic prefix that is too short. They sum to 1.

    Attributes:
        signal: The useful power, a scalar like the other two.
        ici: The interference from other subcarriers, of this block and of its neighbour; a scalar.
        isi: The interference from the same subcarrier of the neighbouring block; a scalar.
    """

    signal: Tensor
    ici: Tensor
    isi: Tensor


def short_prefix_powers(channel: ChannelStatistics, n: int, cp: int) -> PrefixPowers:
    r"""The useful power and the interference when the cyclic prefix is shorter than the channel.

    $$P_\mathrm{signal} = \sum_l p_l (1 - c_l)^2, \quad
    P_\mathrm{ICI} = 2 \sum_l p_l c_l (1 - c_l), \quad P_\mathrm{ISI} = \sum_l p_l c_l^2$$

    Tap $l$ has the mean power $p_l$, and lies outside the prefix by the fraction $c_l$ of a block.
    The channel is taken to be static, with independent taps (Ancora 2010, eqs. 1.26-28).

    Args:
        channel: The channel's statistics, as from `make_channel`.
        n: The number of subcarriers.
        cp: The length of the cyclic prefix in samples.

    Returns:
        The scalar tensors `signal`, `ici` and `isi`, as a named tuple. `ici` comes from other
        subcarriers, and `isi` from the same subcarrier of the neighbouring block.

    Examples:
        >>> channel = ChannelStatistics.rayleigh([1, 1, 1, 1], doppler=0)
        >>> [round(short_prefix_powers(channel, 16, cp).signal.item(), 3) for cp in (1, 3)]
        [0.911, 1.0]
    """
    powers = channel.tap_covariance.diagonal().real
    start = channel.window_start(check.integer("cp", cp))
    offsets = torch.arange(len(powers), dtype=powers.dtype) - start
    late = (offsets - offsets.clamp(0, cp)).abs().clamp(0, check.integer("n", n, 1)) / n
    return PrefixPowers(
        powers @ (1 - late) ** 2, 2 * powers @ (late * (1 - late)), powers @ late**2
    )
