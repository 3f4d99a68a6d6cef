"""Adding to the main diagonal of a Hermitian band."""

import torch
from torch import Tensor

from phytorch._transforms import transformed


def loaded(bands: Tensor, loading: Tensor) -> Tensor:
    """Add `loading` to the main diagonal of `bands [..., w + 1, n]`, in place where possible."""
    if transformed():  # under vmap, the loading may have a batch that the bands lack
        main = (bands[..., 0, :] + loading).to(bands.dtype)
        return torch.cat([main[..., None, :], bands[..., 1:, :]], -2)
    bands[..., 0, :] += loading
    return bands
