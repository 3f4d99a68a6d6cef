"""What an OFDM receiver sees of one block, on the tones around its pilots."""

import torch
from torch import Tensor

from phytorch.block import Block
from phytorch.errors import ParameterError
from phytorch.linalg import BandMatrix, squared_magnitude
from phytorch.linalg.dense import take, unit_vectors
from phytorch.waveform import Ofdm, PilotLayout, Waveform

_CHUNK = 2**20  # entries of an n×n matrix that are held at once


def near_pilots(pilots: PilotLayout, margin: int) -> Tensor:
    """``[n]``, true on each run of pilots once it is widened by ``margin`` at both ends."""
    seen = torch.zeros(pilots.n, dtype=torch.bool).index_fill(0, pilots.positions.cpu(), True)
    for _ in range(min(abs(margin), pilots.n // 2)):
        near = torch.stack([seen, seen.roll(1), seen.roll(-1)])
        seen = near.any(0) if margin > 0 else near.all(0)
    return seen


def count_near_pilots(layouts: list[PilotLayout], margin: int) -> int:
    """How many such tones a frame has."""
    return sum(int(near_pilots(layout, margin).sum()) for layout in layouts)


class BlockObservation(Block):
    """One block's share of :class:`PilotObservation`. Signals and taps come already windowed."""

    tones: Tensor

    def __init__(self, waveform: Waveform, pilots: PilotLayout, margin: int) -> None:
        super().__init__()
        self.waveform, self.pilots = waveform, pilots
        n, size = waveform.n, waveform.size
        seen = near_pilots(pilots, margin)
        if not seen.any():
            raise ParameterError("margin", margin, "no tone is left to observe; raise it")
        # A longer FFT has more tones; each goes with the nearest of the layout's.
        nearest = (2 * n * torch.arange(size) + size) // (2 * size) % n
        self.register_buffer("tones", seen[nearest].nonzero()[:, 0])

    def forward(self, samples: Tensor) -> Tensor:
        """``[..., span]`` to ``[..., tones]``."""
        return take(torch.fft.fft(self.waveform.fold(samples), norm="ortho"), self.tones)

    def data_signals(self) -> Tensor:
        """What each data symbol sends, ``[n_data, span]``."""
        units = unit_vectors(self.pilots.data_positions, self.waveform.n, torch.complex128)
        if not len(units):
            return units.new_zeros(0, self.waveform.span)
        return self.waveform.cyclic_block(units, guard=False)

    def data_matrix(self, rows: Tensor) -> Tensor:
        """``[..., tones, n_data]``: from data to tones, through taps ``[..., l, span]``."""
        if not self.pilots.n_data:
            return rows.new_zeros(*rows.shape[:-2], len(self.tones), 0)
        return self(BandMatrix(rows).for_each_vector().matvec(self.data_signals())).mT

    def pilot_matrix(self, time: Tensor, taps: Tensor) -> Tensor:
        """See :meth:`PilotObservation.pilot_matrix`."""
        sent = self.waveform.cyclic_block(self.pilots.known_symbols)
        filtered = torch.fft.ifft(torch.fft.fft(sent) * self._response(taps))
        parts = time.mT.split(max(1, _CHUNK // filtered.numel()))
        return torch.cat([self(part[:, None] * filtered) for part in parts]).flatten(0, 1).mT

    def data_covariance(self, time: Tensor, taps: Tensor) -> Tensor:
        """In time it is ``time @ time.mH`` times, entry by entry, that of the filtered data."""
        response, index = self._response(taps), torch.arange(len(time), device=self.device)
        circulant = isinstance(self.waveform, Ofdm)  # one column then stands for the whole matrix
        if circulant:
            data = torch.fft.ifft(self.pilots.data_mask * squared_magnitude(response).sum(0))
        else:
            signals = self.data_signals()
            tones = torch.fft.ifft(torch.fft.fft(signals.mT @ signals.conj(), dim=0))
            data = torch.fft.fft(torch.fft.ifft(tones * (response.mT @ response.conj()), dim=0))
        halves = []
        for rows in index.split(max(1, _CHUNK // len(time))):
            part = data[rows[:, None] - index] if circulant else data[rows]
            halves.append(self(((time[rows] @ time.mH) * part).conj()))
        return self(torch.cat(halves).mH).mT

    def noise_covariance(self, weights: Tensor) -> Tensor:
        """For unit noise in front of the window ``weights [span]``."""
        spectrum = torch.fft.fft(self.waveform.fold(squared_magnitude(weights)), norm="forward")
        return spectrum[self.tones[:, None] - self.tones]

    def _response(self, taps: Tensor) -> Tensor:
        return torch.fft.fft(taps.mT.to(torch.complex128), self.waveform.span)
