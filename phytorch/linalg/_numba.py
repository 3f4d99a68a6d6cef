"""What the CPU kernels share: how they are compiled and how tensors reach them."""

import numpy as np
import torch
from numba import njit
from torch import Tensor

kernel = njit(cache=True, nogil=True, error_model="numpy", fastmath={"contract"})


def as_real_array(x: Tensor) -> np.ndarray:
    """Complex ``[..., n]`` as real ``[..., 2n]``, sharing memory if ``x`` is contiguous."""
    x = x.detach().resolve_conj().resolve_neg().contiguous()
    return torch.view_as_real(x).flatten(-2).numpy()
