"""Expectation propagation on a block of any waveform: which steps, from which first estimate."""

from torch import Tensor

from phytorch.equalization._linear_step import LinearStep
from phytorch.equalization._propagate import Soft, Step, propagate
from phytorch.equalization._tone_step import ToneStep, overlap_added
from phytorch.equalization.base import Equalizer
from phytorch.linalg import BandMatrix
from phytorch.modem import Constellation


def propagated(
    equalizer: Equalizer,
    constellation: Constellation,
    model: tuple[Tensor, BandMatrix, Tensor],
    *,
    passes: int = 5,
    damping: float = 0.3,
    band: int = 4,
    exact_variances: bool = False,
    prior: Tensor | None = None,
    first: Soft | None = None,
) -> Soft:
    """The unbiased data `[b, n_data]` and their variances; see `EpEqualizer`.

    `model` holds the first three arguments of the `equalizer`'s `solve`, and `first` the
    data of a first pass that has been made without the `prior`.
    """
    pilots, on_tones = equalizer.pilots, equalizer._guarded.domain == "frequency"
    real = model[2].dtype

    def linear(step: Step) -> Soft:
        return step(None, step.pool(pilots.data_mask.to(real).expand(model[0].shape)))

    step: Step
    if on_tones:
        if first is None and (exact_variances or equalizer.n > equalizer.sent_pilots.n):
            symbols, error = linear(LinearStep(equalizer.waveform, *model, True))
            first = pilots.extract(symbols), pilots.extract(error)
        pilots = equalizer.sent_pilots
        step = ToneStep(*overlap_added(*model, pilots.n), band)
    else:
        step = LinearStep(equalizer.waveform, *model, exact_variances)
    mask = None if pilots.n_data == pilots.n else pilots.data_mask

    def placed(data: Tensor) -> Tensor:
        if mask is None:
            return data
        return data.new_zeros(len(data), pilots.n).index_copy(-1, pilots.data_positions, data)

    def posterior(symbols: Tensor, error: Tensor) -> Soft:
        soft = constellation.posterior(pilots.extract(symbols), pilots.extract(error), prior)
        return placed(soft[0]), placed(soft[1])

    start = None
    if first is not None:
        first = placed(first[0]), placed(first[1]).clamp_min(1e-12)
    elif isinstance(step, ToneStep):
        first = step.first(mask)
    elif prior is None:
        first = linear(step)
    else:
        mean, spread = constellation.soft_symbols(prior)
        start = placed(mean), step.pool(placed(spread))
        first = step(*start)
    left = passes if prior is not None and start is None else passes - 1
    symbols, error = propagate(step, constellation, posterior, first, left, damping, mask, start)
    return pilots.extract(symbols), pilots.extract(error)
