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
    """The noise variance per complex sample, for unit-energy symbols and unit channel power."""
    return 10 ** (-check.snr_db(snr_db) / 10)


def ebno_to_snr_db(ebno_db: float, bits_per_block: float, energy_per_block: float) -> float:
    """The SNR at which each information bit has the given Eb/N0.

    `bits_per_block` counts information bits, after the code rate. `energy_per_block` counts
    data, pilots and guard, in units of one data symbol.

    >>> round(ebno_to_snr_db(10, bits_per_block=512, energy_per_block=256), 2)
    13.01
    """
    bits = check.positive("bits_per_block", bits_per_block)
    return ebno_db + 10 * math.log10(bits / check.positive("energy_per_block", energy_per_block))


def complex_normal(
    shape: Sequence[int], generator: torch.Generator, dtype: torch.dtype, device: torch.device
) -> Tensor:
    """Circular Gaussian numbers of unit variance."""
    if not isinstance(generator, torch.Generator):
        raise TypeError("pass a torch.Generator: phytorch never uses the global random state")
    count, on_cpu = math.prod(shape), torch.device(device).type == generator.device.type == "cpu"
    if on_cpu and dtype == torch.complex64 and count >= _MANY and not transformed():
        from phytorch.channel import _normal_cpu  # only the CPU needs Numba

        if 2 * count % _normal_cpu.GROUP == 0 and _normal_cpu.agrees_with_torch():
            return _normal_cpu.normal(count, generator).view(*shape)
    return torch.randn(tuple(shape), generator=generator, dtype=dtype, device=device)


class Awgn(Block):
    """Adds circular white Gaussian noise."""

    def forward(
        self, signal: Tensor, noise_var: float | Tensor, generator: torch.Generator
    ) -> Tensor:
        """`signal` is `[..., n]`; `noise_var` is a number, `[...]` or `[..., 1]`."""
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
