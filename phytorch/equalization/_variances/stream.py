"""The errors that the filter of a data model makes on the true stream."""

import torch
from torch import Tensor
from torch.nn.functional import pad

from phytorch.equalization._variances.filters import Responses, energy
from phytorch.equalization.data_model import DataModel
from phytorch.linalg import BandMatrix, normal_bands, solve_banded, squared_magnitude
from phytorch.linalg.dense import unit_vectors


def window_responses(
    model: DataModel,
    fitted: BandMatrix,
    sample_weights: Tensor,
    offset: Tensor | None,
    rows: Tensor,
    noise_var: Tensor,
    unknown: Tensor | None,
) -> Responses:
    """The responses of `(Ĥᴴ Ĥ + I)⁻¹ Ĥᴴ (sample_weights · y + offset)`, with the model's gains.

    Args:
        model: Gives the sizes and the guard.
        fitted: `Ĥ`, the model's channel, scaled to a disturbance of unit variance.
        sample_weights: `[b, length]`, the window times that scaling.
        offset: `[b, size]`, what virtual symbols add to the samples.
        rows: `[b, n_taps, length]`, the true taps.
        noise_var: `[b, 1]`.
        unknown: As in `DataModelEqualizer.forward`.
    """
    bands, appended = normal_bands(fitted, noise_var.new_ones(1)), (0, model.n_taps - 1)
    # Rows of zeros give the earlier symbols columns of their own, behind the others.
    channel = BandMatrix(pad(rows, appended)).for_each_vector()

    def responses(positions: Tensor) -> tuple[Tensor, Tensor, Tensor]:
        columns = solve_banded(bands, unit_vectors(positions, model.size, rows.dtype))
        error_var = columns.gather(-1, positions[:, None].expand(len(columns), -1, 1))[..., 0].real
        filters = fitted.for_each_vector().matvec(columns)
        on_samples = filters[..., : model.length] * sample_weights.conj()[:, None]
        noise_power = noise_var * energy(on_samples)
        if offset is not None:
            bias = (filters.conj() * offset[:, None]).sum(-1)
            noise_power = noise_power + squared_magnitude(bias)
        signal = channel.rmatvec(pad(on_samples, appended)).conj()
        return _of_symbols(model, signal, unknown), noise_power, 1 - error_var

    return responses


def _of_symbols(model: DataModel, signal: Tensor, unknown: Tensor | None) -> Tensor:
    """Turn the responses to sent samples into those to symbols.

    A known symbol has no response, and one that a cyclic guard repeats has the sum of two.
    """
    memory, block, guard = model.n_taps - 1, model.block_length, model.guard
    times = torch.arange(-memory, model.length, device=signal.device).roll(-memory)
    if unknown is not None:
        signal = signal * unknown.roll(-memory, -1)[:, None]
    elif guard and model.guard_kind != "cyclic":
        signal = signal * (times % (block + guard) < block)
    if not guard or model.guard_kind != "cyclic":
        return signal
    copied = (times < 0) & (times >= -guard)
    source = torch.where(copied, times + block, times % len(times))
    return torch.zeros_like(signal).index_add(-1, source, signal)
