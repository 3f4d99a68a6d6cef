"""The preparation of the equalizers' inputs: checks, the total noise variance and the scale."""

from collections.abc import Sequence

import numpy as np
import torch
from torch import Tensor

from phytorch import _checks as check
from phytorch._transforms import transformed, unwrapped
from phytorch.errors import ParameterError
from phytorch.linalg import squared_magnitude
from phytorch.modem import Constellation
from phytorch.waveform import Waveform

# A block whose power is further than this from the batch's has a path loss of its own.
_FADING_RANGE = 100.0
# A channel that is weaker than this fraction of the noise is as good as none.
_LEAST_SNR = 1e-12


def total_noise_var(
    noise_var: float | Tensor, csi_error: Tensor | None, batch: Sequence[int], like: Tensor
) -> Tensor:
    """`noise_var + csi_error`, aligned with `batch`, in double and on the device of `like`."""
    given = {"noise_var": noise_var, "csi_error": csi_error}
    tensors = [check.aligned(name, x, batch) for name, x in given.items() if isinstance(x, Tensor)]
    number = sum(x for x in given.values() if x is not None and not isinstance(x, Tensor))
    return sum((x.double() for x in tensors), like.new_full((), number, dtype=torch.float64))


def prior_inputs(prior: Tensor | None, n_data: int, constellation: Constellation) -> list[Tensor]:
    """A decoder's log-likelihood ratios, if given, checked and listed for `Equalizer._equalize`."""
    if prior is None:
        return []
    check.axis("prior", prior, n_data * constellation.bits_per_symbol)
    return [prior]


def require_one_prefix(waveform: Waveform) -> None:
    """Refuse a waveform with several cyclic prefixes, which has no single set of subcarriers."""
    if waveform.segments > 1:
        remedy = (
            "an equalizer on subcarriers needs one prefix; use frame, or exact, pcg or iterative"
        )
        raise ParameterError("waveform.prefix", "symbol", remedy)


def placed(values: Tensor, positions: Tensor, n: int) -> Tensor:
    """A block `[b, n]` with `values [b, k]` at these `positions [k]`, and zeros elsewhere."""
    return values.new_zeros(len(values), n).index_copy(-1, positions, values)


def mean_power(taps: Tensor, noise_var: Tensor, scale: float = 1.0) -> tuple[Tensor | None, float]:
    """Estimate the mean power `[...]` of the channels that `taps [..., t, l]` are drawn from.

    The estimate is exactly 1 if fading about that mean explains the batch's power, and otherwise it
    is the batch's power. A block that fading about this value cannot explain either gets its own
    power. `scale` multiplies the sum over the taps.

    Returns:
        The power, or None if it is 1 throughout; and the batch's measured power, which is read only
        on the CPU. There one instant of each block settles the usual case, without a pass over all
        taps.
    """
    count, on_cpu = taps.shape[:-2].numel(), taps.device.type == "cpu"
    if not count:
        return None, 1.0
    taps = taps if taps.is_complex() else taps.double()  # integers would overflow
    tolerance = 4 * 16 ** (count**-0.5)  # the average of few draws strays further
    if on_cpu and not transformed():
        instant = taps.numpy(force=True)[..., taps.shape[-2] // 2, :].copy().reshape(count, -1)
        powers = np.einsum("bl,bl->b", instant, instant.conj()).real
        average = scale * float(powers.sum()) / count
        extremes = scale * float(powers.min()), scale * float(powers.max())
        usual = all(1 / _FADING_RANGE <= x <= _FADING_RANGE for x in extremes)
        if usual and 1 / tolerance <= average <= tolerance:
            return None, average
    power = scale * squared_magnitude(taps).sum(-1).mean(-1).double()
    common = torch.where(_near(power.mean(), tolerance), 1.0, power.mean())
    mean = torch.where(_near(power / common, _FADING_RANGE), common, power)
    average = float(unwrapped(power).detach().mean()) if on_cpu else 1.0
    return mean.maximum(_LEAST_SNR * noise_var.detach()), average


def _near(ratio: Tensor, factor: float) -> Tensor:
    """Whether a power ratio is within `factor` of 1, or is 0 or NaN and so tells nothing."""
    return ~((ratio > factor) | ((ratio < 1 / factor) & (ratio > 0)))
