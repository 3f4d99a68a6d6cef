"""Taps from a channel impulse response in Sionna's layout. Sionna itself is not imported."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import torch
from torch import Tensor

from phytorch import _checks as check
from phytorch.errors import ParameterError


def taps_from_sionna(
    a: Tensor | np.ndarray | Sequence[Any],
    tau: Tensor | np.ndarray,
    sample_rate_hz: float,
    max_delay_s: float | None = None,
    sinc_margin: int = 6,
) -> Tensor:
    r"""Convert the path gains and delays of a Sionna channel into the taps of a filter.

    $$h[m, l] = \sum_p a_p[m]\, \operatorname{sinc}(l - l_0 - \tau_p f_s)$$

    $a_p[m]$ is the gain of path $p$ at sample $m$, $\tau_p$ its delay, $f_s$ the sample rate and
    $l_0$ the `sinc_margin`. These are the taps of Sionna's `cir_to_time_channel` with the lags of
    its `time_lag_discrete_time_channel`. They are not normalised, and are differentiable in gains
    and delays.

    Args:
        a: The gains `[..., rx, rx_ant, tx, tx_ant, paths, time]` of a tapped or clustered delay
            line (TDL, CDL) model or of the ray tracer's `Paths.cir`, or their real and imaginary
            parts as a pair. Have Sionna take its time steps at `sample_rate_hz`, or just one step
            for a static channel.
        tau: The delays in seconds, `[..., rx, tx, paths]` or with the antenna axes of `a`. A
            negative delay marks a path that does not exist.
        sample_rate_hz: What Sionna calls `bandwidth`.
        max_delay_s: The longest delay that the filter holds; later paths are cut off. None reads it
            from `tau`, which makes the host wait for a GPU.
        sinc_margin: The number of taps kept before delay 0 and after the longest delay.

    Returns:
        Taps `[..., rx, rx_ant, tx, tx_ant, time, n_taps]`. After `flatten(0, -3)` they are a set of
            records for `GivenTaps`.

    Examples:
        >>> taps_from_sionna(torch.ones(1, 1, 1, 1, 2, 50), torch.tensor([[[0, 25e-8]]]), 1e7).shape
        torch.Size([1, 1, 1, 1, 50, 16])
    """
    rate = check.positive("sample_rate_hz", sample_rate_hz)
    if isinstance(a, list | tuple) and len(a) == 2:
        a = torch.complex(_tensor(a[0]), _tensor(a[1]))
    gains = _tensor(a)
    gains = gains.to(torch.promote_types(gains.dtype, torch.complex64))
    if gains.ndim < 6:
        remedy = "give Sionna's [..., rx, rx_ant, tx, tx_ant, paths, time]"
        raise ParameterError("a.shape", list(gains.shape), remedy)
    *batch, rx, _, tx, _, paths, _ = gains.shape
    delays = _tensor(tau).to(gains.device)
    if delays.is_complex() or delays.shape not in (gains.shape[:-1], (*batch, rx, tx, paths)):
        remedy = f"give real delays of shape {[*batch, rx, tx, paths]} or {list(gains.shape[:-1])}"
        raise ParameterError("tau.shape", list(delays.shape), remedy)
    if delays.ndim < gains.ndim - 1:
        delays = delays[..., :, None, :, None, :]
    gains = gains.masked_fill((delays < 0)[..., None], 0)
    delays = delays.double().clamp_min(0)

    name = "tau" if max_delay_s is None else "max_delay_s"
    if max_delay_s is None:
        max_delay_s = float(delays.detach().max()) if delays.numel() else 0.0
    longest = check.number(name, max_delay_s, 0) * rate
    if longest > 2**16:
        raise ParameterError(name, max_delay_s, f"this is {longest:.3g} samples; give seconds")
    # Unlike TapGrid, this keeps the margins for delays on the grid too, as Sionna does.
    margin = check.integer("sinc_margin", sinc_margin, 0, 1000)
    lags = torch.arange(-margin, math.ceil(longest) + margin + 1, device=gains.device)
    return gains.mT @ torch.sinc(lags - rate * delays[..., None]).to(gains.dtype)


def _tensor(values: Any) -> Tensor:
    return values if isinstance(values, Tensor) else torch.from_numpy(np.array(values))
