"""What an OFDM receiver sees on the tones around its pilots."""

import torch
from torch import Tensor

from phytorch import _checks as check
from phytorch.block import Block
from phytorch.errors import ParameterError
from phytorch.linalg import squared_magnitude
from phytorch.linalg.dense import take
from phytorch.waveform import PilotLayout, Waveform, Window
from phytorch.waveform.ofdm import require_ofdm

_CHUNK = 2**20  # entries of an n×n covariance that are held at once


class PilotObservation(Block):
    """The observed tones, and the terms of ``y = P c + d + v`` on them (Tang 2007, section 4.3).

    The terms are for a windowed channel ``time @ Z @ taps.mT``, with ``time [n, r]``,
    ``taps [n_taps, k]`` and coefficients ``Z [r, k]``. All are complex128.

    Args:
        waveform: OFDM.
        pilots: the layout.
        window: the receiver window.
        margin: tones observed on each side of each run of pilots, Tang's ``−B_c``. A negative
            margin leaves out that many tones at each end of the run.

    Attributes:
        tones: the observed tones, ascending.
    """

    tones: Tensor

    def __init__(
        self,
        waveform: Waveform,
        pilots: PilotLayout,
        window: Window | None = None,
        margin: int = 16,
    ) -> None:
        super().__init__()
        require_ofdm(waveform, self)
        self.n = waveform.n
        check.same_length(self.n, pilots=pilots, window=window)
        if not pilots.values.any():
            raise ParameterError("pilots", "none", "an estimator needs a pilot that is not zero")
        self.waveform, self.pilots, self.window = waveform, pilots, window
        margin = check.integer("margin", margin, -self.n)
        seen = torch.zeros(self.n, dtype=torch.bool).index_fill(0, pilots.positions.cpu(), True)
        for _ in range(min(abs(margin), self.n // 2)):
            near = torch.stack([seen, seen.roll(1), seen.roll(-1)])
            seen = near.any(0) if margin > 0 else near.all(0)
        if not seen.any():
            raise ParameterError("margin", margin, "no tone is left to observe; raise it")
        self.register_buffer("tones", seen.nonzero()[:, 0])

    def forward(self, received: Tensor) -> Tensor:
        """The observations ``[..., tones]`` of a block ``[..., n]`` without its guard."""
        check.axis("received", received, self.n)
        windowed = received if self.window is None else self.window(received)
        return take(self.waveform.from_time(windowed), self.tones)

    def pilot_matrix(self, time: Tensor, taps: Tensor) -> Tensor:
        """``P [tones, r · k]``: what the pilots contribute through each coefficient."""
        filtered = self.waveform.to_time(self.pilots.known_symbols * self._response(taps))
        rows = [
            self.waveform.from_time(part[:, None] * filtered)[..., self.tones]
            for part in time.mT.split(max(1, _CHUNK // filtered.numel()))
        ]
        return torch.cat(rows).flatten(0, 1).mT

    def data_covariance(self, time: Tensor, taps: Tensor) -> Tensor:
        """``E d dᴴ [tones, tones]``: the data's interference, for white coefficients.

        In time it is ``time @ time.mH`` times, entry by entry, the circulant covariance of the data
        behind the taps (appendix 4A).
        """
        spectrum = self.pilots.data_mask * squared_magnitude(self._response(taps)).sum(0)
        correlation = torch.fft.ifft(spectrum)
        index = torch.arange(self.n, device=self.device)
        halves = []
        for rows in index.split(max(1, _CHUNK // self.n)):
            covariance = (time[rows] @ time.mH) * correlation[rows[:, None] - index]
            halves.append(torch.fft.ifft(covariance, norm="ortho")[:, self.tones])
        return torch.fft.fft(torch.cat(halves), dim=0, norm="ortho")[self.tones]

    def noise_covariance(self) -> Tensor:
        """``E v vᴴ [tones, tones]`` for unit noise in front of the window (eq. 3.11)."""
        if self.window is None:
            return torch.eye(len(self.tones), dtype=torch.complex128, device=self.device)
        spectrum = torch.fft.fft(squared_magnitude(self.window.weights), norm="forward")
        return spectrum[self.tones[:, None] - self.tones]

    def _response(self, taps: Tensor) -> Tensor:
        return torch.fft.fft(taps.mT.to(torch.complex128), self.n)
