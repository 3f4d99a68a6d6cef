"""How estimators treat their inputs: a noise variance for each example, and a check of scale."""

import math
import warnings
from collections.abc import Callable, Sequence

import torch
from torch import Tensor

from phytorch import _checks as check
from phytorch._batches import in_batches
from phytorch._transforms import transformed, unwrapped
from phytorch.errors import SetupWarning
from phytorch.estimation.observation import Pilots

# Fading does not move the mean power of a few realisations by this factor.
_FAR = 100.0
# A Rayleigh gain falls below this share of its mean power with that same probability.
_DEEPEST_FADE = 1e-8
# The power is measured on at most this many examples.
_SAMPLE = 32


def warn_of_scale(
    signal: Tensor,
    noise_var: float | Tensor,
    channel_power: float,
    gain: float = 1.0,
    axes: int = 1,
) -> None:
    """Warn of a signal far stronger than prior and noise explain, or far weaker than the prior.

    Noise can only add power, so no SNR is too low. The fewer the realisations, the deeper a fade is
    let pass. Only the CPU checks, since reading the power would stall a GPU.

    Args:
        signal: Its mean power should be `channel_power · gain + noise_var`.
        noise_var: The noise variance of one entry. Of a tensor, the largest value counts.
        channel_power: The estimator's argument of this name.
        gain: The signal's power per entry on a channel of unit power.
        axes: How many axes one example has. The first batch axis counts independent realisations.
    """
    if signal.device.type != "cpu" or not signal.numel() or transformed():
        return
    draws = len(signal) if signal.ndim > axes else 1
    sample = signal.detach()[:: -(-draws // _SAMPLE)]
    parts = torch.view_as_real(sample.resolve_conj()) if sample.is_complex() else sample
    power = float(parts.double().square().sum()) / sample.numel()
    noise_var = float(noise_var.detach().max()) if isinstance(noise_var, Tensor) else noise_var
    expected = channel_power * gain
    weak = 0 < power < expected * min(1 / _FAR, _DEEPEST_FADE ** (1 / draws))
    # Twice the noise lets its level be 3 dB off, and the rest is for the scatter of few samples.
    strong = _FAR * expected + noise_var * (2 + 16 / sample.numel() ** 0.5) < power < math.inf
    if weak or strong:
        exponent = round(math.log10((power - noise_var * strong) / gain))
        message = (
            f"the received signal suggests a channel power near 1e{exponent}, "
            f"and the estimator's prior has channel_power={channel_power:g}. Give it the channel's "
            f"mean power, or scale the signal and noise_var to that."
        )
        warnings.warn(message, SetupWarning, stacklevel=2)


def sent_power(pilots: Pilots) -> float:
    """The mean energy of a symbol, pilots included. It reads values: call it in a constructor."""
    energies = torch.stack([layout.energies.detach() for layout in pilots.layouts])
    return float(unwrapped(energies).mean())


def at_each_level(
    function: Callable[..., Sequence[Tensor]],
    noise_var: float | Tensor,
    inputs: Sequence[Tensor],
    axes: int,
    workspace: int,
) -> Sequence[Tensor]:
    """Call `function(noise_var, *inputs)`, which takes one noise variance, for one or for many.

    With one for each example, `vmap` builds the filters of many examples at once, and every result
    gets the batch's axes. What does not depend on the noise is still built only once.

    Args:
        function: It returns a sequence of tensors.
        noise_var: A number, or a tensor as `per_example` takes it.
        inputs: Tensors with the same batch axes.
        axes: How many axes one example of the first input has.
        workspace: How many complex numbers it takes to build one example's filter.
    """
    check.noise_var(noise_var)
    if not isinstance(noise_var, Tensor) or not noise_var.ndim:
        return function(noise_var, *inputs)
    batch = inputs[0].shape[: inputs[0].ndim - axes]
    noise_vars = check.per_example("noise_var", noise_var, batch)
    assert isinstance(noise_vars, Tensor)
    if len(noise_vars) and noise_var.numel() == 1:
        return function(noise_vars[0], *inputs)
    if not len(noise_vars):
        return function(1.0, *inputs)
    results = in_batches(
        torch.func.vmap(function), [noise_vars.double().reshape(batch), *inputs], batch, workspace
    )
    return [x for x in results if x is not None]
