"""White Gaussian noise, and the measures of its level."""

import math
from collections.abc import Sequence

import torch
from torch import Tensor

from phytorch import _checks as check
from phytorch._transforms import transformed
from phytorch.block import Block

_MANY = 8192  # from here on, the kernel pays for its call


def snr_db_to_noise_var(snr_db: float) -> float:
    r"""The noise variance that gives a signal-to-noise ratio (SNR).

    $$\sigma^2 = 10^{-\mathrm{SNR} / 10}$$

    This holds for symbols of unit energy and a channel of unit mean power.

    Args:
        snr_db: The SNR in dB, from −100 to 120.

    Returns:
        The variance $\sigma^2$ per complex sample, which blocks take as `noise_var`.

    Examples:
        >>> snr_db_to_noise_var(20)
        0.01
    """
    return 10 ** (-check.snr_db(snr_db) / 10)


def ebno_to_snr_db(ebno_db: float, bits_per_block: float, energy_per_block: float) -> float:
    r"""The signal-to-noise ratio (SNR) at which each information bit has a given $E_b / N_0$.

    $$\mathrm{SNR} = \frac{E_b}{N_0} \cdot \frac{B}{E}$$

    The equation is in linear units, with $B$ bits and the energy $E$ in a block.

    Args:
        ebno_db: The energy per information bit over the noise density, in dB.
        bits_per_block: $B$, which counts information bits and no parity bits.
        energy_per_block: $E$, which counts data, pilots and guard, in units of one data symbol.

    Returns:
        The SNR in dB.

    Examples:
        >>> round(ebno_to_snr_db(10, bits_per_block=512, energy_per_block=256), 2)
        13.01
    """
    bits = check.positive("bits_per_block", bits_per_block)
    return ebno_db + 10 * math.log10(bits / check.positive("energy_per_block", energy_per_block))


def complex_normal(
    shape: Sequence[int], generator: torch.Generator, dtype: torch.dtype, device: torch.device
) -> Tensor:
    """Draw circularly symmetric complex Gaussian numbers of unit variance.

    They are those of `torch.randn` to rounding error, but large draws on the CPU are faster.

    Args:
        shape: The shape of the result.
        generator: The source of randomness, on `device`.
        dtype: `torch.complex64` or `torch.complex128`.
        device: Where to draw.

    Returns:
        Independent numbers in this shape.

    Examples:
        >>> rng = torch.Generator().manual_seed(0)
        >>> complex_normal((4000,), rng, torch.complex64, torch.device("cpu")).var().round()
        tensor(1.)
    """
    if not isinstance(generator, torch.Generator):
        raise TypeError("pass a torch.Generator: phytorch never uses the global random state")
    count, on_cpu = math.prod(shape), torch.device(device).type == generator.device.type == "cpu"
    if on_cpu and dtype == torch.complex64 and count >= _MANY and not transformed():
        from phytorch.channel import _normal_cpu  # only the CPU needs Numba

        if 2 * count % _normal_cpu.GROUP == 0 and _normal_cpu.agrees_with_torch():
            return _normal_cpu.normal(count, generator).view(*shape)
    return torch.randn(tuple(shape), generator=generator, dtype=dtype, device=device)


class Awgn(Block):
    r"""Adds white Gaussian noise (AWGN).

    $$y = x + \sigma w$$

    $x$ is the signal, $\sigma^2$ the noise variance, and $w$ circularly symmetric complex Gaussian
    noise of unit variance.

    Examples:
        >>> noise = Awgn()(torch.zeros(4000), 0.1, torch.Generator().manual_seed(0))
        >>> round(float(noise.var()), 1), noise.dtype
        (0.1, torch.complex64)
    """

    def forward(
        self, signal: Tensor, noise_var: float | Tensor, generator: torch.Generator
    ) -> Tensor:
        """Add independent noise to every sample.

        Args:
            signal: The samples, `[..., n]`.
            noise_var: The variance per complex sample. It is a number, or a tensor `[...]` or
                `[..., 1]` with one for each example.
            generator: The source of randomness, on the signal's device.

        Returns:
            The noisy samples `[..., n]`, which are complex even for a real signal.
        """
        check.noise_var(noise_var)
        noise = complex_normal(
            signal.shape, generator, signal.real.dtype.to_complex(), signal.device
        )
        return add_noise(signal, noise, noise_var)


def add_noise(signal: Tensor, unit_noise: Tensor, noise_var: float | Tensor) -> Tensor:
    """`signal + √noise_var · unit_noise`, with one variance for all or for each example."""
    if isinstance(noise_var, Tensor):
        level = check.aligned("noise_var", noise_var, signal.shape[:-1])
        return signal + level.sqrt().to(unit_noise.real.dtype)[..., None] * unit_noise
    return torch.add(signal, unit_noise, alpha=math.sqrt(noise_var))
