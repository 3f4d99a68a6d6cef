"""Impairments for the links that work on subcarriers, applied by way of the time signal."""

import torch
from torch import Tensor

from phytorch.channel import Impairments


def transmit(
    impairments: Impairments, tones: Tensor, bins: Tensor, n: int, cp: int, oversampling: int = 1
) -> Tensor:
    """Send the values `tones [..., blocks, k]` through the amplifier and the timing offset.

    They lie on the subcarriers `bins`, which are signed indices among `n`. The result holds all `n`
    subcarriers from `−n // 2` up. What the amplifier puts beyond them is lost.
    """
    band = centred_bins(n, tones.device)
    if impairments.amplifier is not None:
        blocks = _to_time(tones, bins, n * oversampling)
        blocks = impairments.amplify(blocks.flatten(-2)).view(blocks.shape)
        tones, bins = torch.fft.fft(blocks, norm="ortho")[..., band], band
    blocks = _to_time(tones, bins, n)
    if impairments.timing_offset:
        stream = torch.cat([blocks[..., n - cp :], blocks], -1)
        blocks = impairments.delay(stream.flatten(-2)).view(stream.shape)[..., cp:]
    return torch.fft.fft(blocks, norm="ortho")[..., band]


def receive(tones: Tensor, rotation: Tensor, bins: Tensor) -> Tensor:
    """Multiply a band `[..., blocks, n]` by `rotation` in time, and keep the subcarriers `bins`."""
    blocks = torch.fft.ifft(torch.fft.ifftshift(tones, -1))
    return torch.fft.fft(blocks * rotation.unflatten(-1, tones.shape[-2:]))[..., bins]


def sample_times(starts: Tensor, n: int) -> Tensor:
    """The time of each sample, for blocks of `n` samples that begin at `starts`."""
    return (starts.reshape(-1, 1) + torch.arange(n, device=starts.device)).flatten()


def centred_bins(n: int, device: torch.device) -> Tensor:
    """The signed indices of `n` subcarriers, in ascending order."""
    return torch.arange(n, device=device) - n // 2


def _to_time(tones: Tensor, bins: Tensor, n: int) -> Tensor:
    spectrum = tones.new_zeros(*tones.shape[:-1], n).index_copy(-1, bins % n, tones)
    return torch.fft.ifft(spectrum, norm="ortho")
