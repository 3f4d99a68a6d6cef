"""Expectation propagation on a block of any waveform: the choice of step and of first estimate."""

from torch import Tensor

from phytorch.equalization._ep.loop import Gaussian, propagate
from phytorch.equalization._ep.subcarrier_step import SubcarrierStep, overlap_added
from phytorch.equalization._ep.time_step import TimeStep
from phytorch.equalization._inputs import placed
from phytorch.equalization.base import Equalizer
from phytorch.linalg import BandMatrix
from phytorch.modem import Constellation


def propagate_block(
    equalizer: Equalizer,
    constellation: Constellation,
    received: Tensor,
    channel: BandMatrix,
    noise_var: Tensor,
    *,
    passes: int = 5,
    damping: float = 0.3,
    band: int = 4,
    exact_variances: bool = False,
    prior_llr: Tensor | None = None,
    first: Gaussian | None = None,
) -> Gaussian:
    """The extrinsic estimate `[b, n_data]` of the data, from the arguments of `Equalizer.solve`.

    The options are those of `EpEqualizer`. `first` is the data's estimate from a first pass that
    the caller has made, without the decoder's `prior_llr`.
    """
    pilots, model = equalizer.pilots, (received, channel, noise_var)

    def without_prior(step: TimeStep) -> Gaussian:
        unit_var = pilots.data_mask.to(noise_var.dtype).expand(step.matched.shape)
        return step(None, step.pool(unit_var))

    def of_data(block: Gaussian) -> Gaussian:
        return Gaussian(*map(pilots.extract, block))

    step: TimeStep | SubcarrierStep
    if equalizer._guarded.domain == "frequency":
        if first is None and (exact_variances or equalizer.n > equalizer.sent_pilots.n):
            first = of_data(without_prior(TimeStep(equalizer.waveform, *model, True)))
        pilots = equalizer.sent_pilots
        step = SubcarrierStep(*overlap_added(*model, pilots.n), band)
    else:
        step = TimeStep(equalizer.waveform, *model, exact_variances)
    mask = None if pilots.n_data == pilots.n else pilots.data_mask

    def in_block(*data: Tensor) -> Gaussian:
        """Pilots have been cancelled, so like nulls they are zero for certain."""
        positions = pilots.data_positions
        return Gaussian(*(x if mask is None else placed(x, positions, pilots.n) for x in data))

    def demap(extrinsic: Gaussian) -> Gaussian:
        return in_block(*constellation.posterior(*of_data(extrinsic), prior_llr))

    first_prior = None
    if first is not None:
        mean, var = in_block(*first)
        first = Gaussian(mean, var.clamp_min(1e-12))
    elif isinstance(step, SubcarrierStep):
        first = step.first(mask)
    elif prior_llr is None:
        first = without_prior(step)
    else:
        mean, var = in_block(*constellation.soft_symbols(prior_llr))
        first_prior = Gaussian(mean, step.pool(var))
        first = step(*first_prior)
    # A first pass that did not use the decoder's prior is not counted.
    further = passes if prior_llr is not None and first_prior is None else passes - 1
    last = propagate(step, constellation, demap, first, further, damping, mask, first_prior)
    return of_data(last)
