"""The trellis searches on a GPU: the Triton kernel where it applies, and else plain torch."""

from functools import partial

import torch
from torch import Tensor

from phytorch._batches import in_batches
from phytorch.linalg import _triton
from phytorch.modem import _trellis_torch


def viterbi(llr: Tensor, labels: Tensor) -> Tensor:
    """The uint8 inputs `[frames, steps]` along the best path."""
    variant, states = (len(labels), llr.shape[2], llr.dtype, llr.device), len(labels) // 2
    search, workspace = _trellis_torch.viterbi, llr.shape[1] * states // 4 + 16 * states
    if _triton.offered(llr) and _triton.trusted(
        "Viterbi decoder", variant, partial(_agrees, labels, *variant[1:3])
    ):
        from phytorch.modem import _trellis_triton

        search, workspace = _trellis_triton.viterbi, llr.shape[1] * states // 128
    (inputs,) = in_batches(lambda x: [search(x, labels)], [llr], [len(llr)], workspace + 1)
    assert inputs is not None
    return inputs


def best_by_label(llr: Tensor, labels: Tensor) -> Tensor:
    """The best score of a path through each label at each step; see `_trellis_torch`."""
    workspace = llr.shape[1] * (len(labels) // 4 + (2 << llr.shape[2]))
    (best,) = in_batches(
        lambda x: [_trellis_torch.best_by_label(x, labels)], [llr], [len(llr)], workspace
    )
    assert best is not None
    return best


def _agrees(labels: Tensor, outputs: int, dtype: torch.dtype) -> bool:
    """Whether the kernel agrees with torch on whole numbers, where even ties must fall alike."""
    from phytorch.modem import _trellis_triton

    generator = torch.Generator().manual_seed(0)
    llr = torch.randint(-9, 10, (3, 41, outputs), generator=generator, dtype=dtype, device="cpu")
    found = _trellis_triton.viterbi(llr.to(labels.device), labels)
    return torch.equal(found.cpu(), _trellis_torch.viterbi(llr, labels.cpu()))
