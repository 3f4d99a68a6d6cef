"""What the filter of a data model does to the stream as it is sent."""

import torch
from torch import Tensor
from torch.nn.functional import pad

from phytorch.equalization._filter_errors import Responses, energy
from phytorch.equalization.data_model import DataModel
from phytorch.linalg import BandMatrix, normal_bands, solve_banded, squared_magnitude
from phytorch.linalg.dense import unit_vectors


def window_responses(
    model: DataModel,
    fitted: BandMatrix,
    front: Tensor,
    offset: Tensor | None,
    rows: Tensor,
    noise_var: Tensor,
    unknown: Tensor | None,
) -> Responses:
    """The responses of `(Ĥᴴ Ĥ + I)⁻¹ Ĥᴴ (front · y + offset)`, with the model's own gains.

    Args:
        model: with the guard.
        fitted: `Ĥ`, of the model's size.
        front: `[b, length]`, the weights of the received samples.
        offset: `[b, size]`, what virtual symbols add.
        rows: `[b, n_taps, length]`, the true taps.
        noise_var: `[b, 1]`.
        unknown: see `DataModelEqualizer.forward`.
    """
    bands, appended = normal_bands(fitted, noise_var.new_ones(1)), (0, model.n_taps - 1)
    # Rows of zeros give the earlier symbols columns of their own, behind the others.
    channel = BandMatrix(pad(rows, appended)).for_each_vector()

    def responses(positions: Tensor) -> tuple[Tensor, Tensor, Tensor]:
        columns = solve_banded(bands, unit_vectors(positions, model.size, rows.dtype))
        left = columns.gather(-1, positions[:, None].expand(len(columns), -1, 1))[..., 0].real
        filters = fitted.for_each_vector().matvec(columns)
        on_samples = filters[..., : model.length] * front.conj()[:, None]
        rest = noise_var * energy(on_samples)
        if offset is not None:
            rest = rest + squared_magnitude((filters.conj() * offset[:, None]).sum(-1))
        signal = channel.rmatvec(pad(on_samples, appended)).conj()
        return _of_symbols(model, signal, unknown), rest, 1 - left

    return responses


def _of_symbols(model: DataModel, signal: Tensor, unknown: Tensor | None) -> Tensor:
    """From the responses to samples to those to symbols: a known one has none, a copied one two."""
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
