"""What is done to every equalizer's inputs: the noise is lined up, and the scale taken out."""

from collections.abc import Sequence

import numpy as np
import torch
from torch import Tensor

from phytorch import _checks as check
from phytorch._transforms import transformed, unwrapped
from phytorch.linalg import squared_magnitude

# A block whose power is further than this from the batch's has a path loss of its own.
_FADING_RANGE = 100.0
# A channel that is weaker than this share of the noise is as good as none.
_LEAST_SNR = 1e-12


def total_noise(
    noise_var: float | Tensor, csi_error: Tensor | None, batch: Sequence[int], like: Tensor
) -> Tensor:
    """Their sum for each of `batch`, in double precision and on the device of `like`."""
    given = {"noise_var": noise_var, "csi_error": csi_error}
    tensors = [check.aligned(name, x, batch) for name, x in given.items() if isinstance(x, Tensor)]
    number = sum(x for x in given.values() if x is not None and not isinstance(x, Tensor))
    return sum((x.double() for x in tensors), like.new_full((), number, dtype=torch.float64))


def mean_power(taps: Tensor, noise: Tensor, share: float = 1.0) -> tuple[Tensor | None, float]:
    """The mean power `[...]` of the channels that `taps [..., t, l]` are drawn from.

    It is exactly 1 if fading about that mean explains the batch's power, and otherwise it is that
    power. A block that fading cannot explain either has its own. `share` scales the sum over l.

    Returns:
        The power, or None if it is 1 throughout; and on the CPU the batch's own power. There one
        instant of each block settles the usual case, so that the taps are not read.
    """
    count, on_cpu = taps.shape[:-2].numel(), taps.device.type == "cpu"
    if not count:
        return None, 1.0
    taps = taps if taps.is_complex() else taps.double()  # integers would overflow
    spread = 4 * 16 ** (count**-0.5)  # the average of few draws strays further
    if on_cpu and not transformed():
        instant = taps.numpy(force=True)[..., taps.shape[-2] // 2, :].copy().reshape(count, -1)
        powers = np.einsum("bl,bl->b", instant, instant.conj()).real
        average = share * float(powers.sum()) / count
        extremes = share * float(powers.min()), share * float(powers.max())
        usual = all(1 / _FADING_RANGE <= x <= _FADING_RANGE for x in extremes)
        if usual and 1 / spread <= average <= spread:
            return None, average
    power = share * squared_magnitude(taps).sum(-1).mean(-1).double()
    common = torch.where(_near(power.mean(), spread), 1.0, power.mean())
    mean = torch.where(_near(power / common, _FADING_RANGE), common, power)
    average = float(unwrapped(power).detach().mean()) if on_cpu else 1.0
    return mean.maximum(_LEAST_SNR * noise.detach()), average


def _near(ratio: Tensor, factor: float) -> Tensor:
    """Whether a power ratio is within `factor` of 1, or is 0 or NaN and so tells nothing."""
    return ~((ratio > factor) | ((ratio < 1 / factor) & (ratio > 0)))
