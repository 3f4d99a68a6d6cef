"""The observed tones or samples of a block or a frame, and the terms of their linear model."""

from collections.abc import Iterator

import torch
from torch import Tensor, nn

from phytorch import _checks as check
from phytorch.bem import Bem
from phytorch.block import Block, precomputed
from phytorch.errors import ParameterError
from phytorch.estimation._block_observation import BlockObservation
from phytorch.linalg.hermitian import floored_cholesky
from phytorch.waveform import FrameLayout, PilotLayout, Waveform

Pilots = PilotLayout | FrameLayout


class PilotObservation(Block):
    """`y = P c + d + v` around the pilots (Tang 2007, sections 4.3, 5.3 and 7.3).

    `c` holds the BEM coefficients, ordered `q · n_taps + l`; `d` is the data's interference
    and `v` the windowed noise. A frame's blocks without pilots are not observed. Matrices are
    complex128.

    Args:
        waveform: any, with any guard. Beyond OFDM, what is observed are its own symbols.
        pilots: the layout of a block or of a frame.
        bem: over the kept samples of that block or frame. Its window is the receiver window.
        n_taps: of the channel.
        margin: tones observed on each side of each run of pilots, Tang's `−B_c`. A negative
            margin leaves out that many tones at each end of the run. On a single carrier, samples
            are observed, and the margin lies beside those that only pilots reach: it is Tang's
            `L − Δ`, with `L = n_taps − 1`.

    Attributes:
        layouts: of each block.
        scored: the blocks whose data is detected.
        size: the number of observed tones or samples.
    """

    def __init__(
        self, waveform: Waveform, pilots: Pilots, bem: Bem, n_taps: int, margin: int = 16
    ) -> None:
        super().__init__()
        self.waveform, self.pilots, self.bem = waveform, pilots, bem
        self.layouts, self.scored = pilots.layouts, pilots.scored
        self.n_taps = check.integer("channel.n_taps", n_taps, 1, waveform.n)
        self.margin = check.integer("margin", margin, -waveform.n)
        check.same_length(waveform.n, pilots=pilots)
        check.bem_times(waveform, bem, len(self.layouts))
        check.same_length(waveform.size, window=bem.window)
        if bem.window is not None and len(self.layouts) > 1 and waveform.span != waveform.size:
            raise ParameterError("window", "…", "a frame with overlap-add cannot take a window")
        self._indices = [i for i, layout in enumerate(self.layouts) if layout.values.any()]
        if not self._indices:
            raise ParameterError("pilots", "none", "an estimator needs a pilot that is not zero")
        self._blocks = nn.ModuleList(
            BlockObservation(waveform, self.layouts[i], self.n_taps, self.margin)
            for i in self._indices
        )
        self.size = sum(len(block.tones) for block, _ in self.blocks())
        n_bytes = 48 * bem.n * self.size + 128 * (self.size + 2 * self.n_unknowns) ** 2
        check.memory("n", waveform.n, n_bytes, "lower it, the Doppler or the number of pilots")
        self.to(pilots.device)

    @property
    def n_unknowns(self) -> int:
        """The length of `c`."""
        return (self.bem.order + 1) * self.n_taps

    def blocks(self) -> Iterator[tuple[BlockObservation, slice]]:
        """Each observed block, with its place among the kept samples."""
        span = self.waveform.span
        for index, block in zip(self._indices, self._blocks, strict=True):
            assert isinstance(block, BlockObservation)
            yield block, slice(index * span, (index + 1) * span)

    def forward(self, received: Tensor) -> Tensor:
        """`y [..., size]` from the kept samples `[..., bem.n]`."""
        check.axis("received", received, self.bem.n)
        windowed = self.bem.apply_window(received)
        return torch.cat([block(windowed[..., place]) for block, place in self.blocks()], -1)

    @precomputed
    def matrix(self) -> Tensor:
        """`P [size, n_unknowns]`."""
        return self.pilot_matrix(self.bem.matrices()[0], torch.eye(self.n_taps, device=self.device))

    def pilot_matrix(self, time: Tensor, taps: Tensor) -> Tensor:
        """`[size, r · k]`, for windowed taps `time [bem.n, r] @ Z @ taps [n_taps, k].mT`."""
        return torch.cat([block.pilot_matrix(time[place], taps) for block, place in self.blocks()])

    def data_covariance(self, time: Tensor, taps: Tensor) -> Tensor:
        """`E d dᴴ` for such a channel with white `Z` (appendix 4A)."""
        return torch.block_diag(
            *(block.data_covariance(time[at], taps) for block, at in self.blocks())
        )

    @precomputed
    def noise_covariance(self) -> Tensor:
        """`E v vᴴ` for unit noise in front of the window (eq. 3.11)."""
        weights = self.bem.weights[:, 0]
        return torch.block_diag(
            *(block.noise_covariance(weights[at]) for block, at in self.blocks())
        )

    def disturbances(
        self, coefficients: Tensor, noise_var: float | Tensor
    ) -> Iterator[tuple[slice, Tensor, Tensor]]:
        """For a known `c [b, n_unknowns]`: each block's observations, `L` and `G`.

        `G [b, tones, n_data]` takes the block's data to `d`, and `L Lᴴ` is the covariance of
        `d + v` (eq. 4.47).
        """
        for block, own, rows, noise in self._given(coefficients, noise_var):
            data = block.data_matrix(rows)
            yield own, floored_cholesky(data @ data.mH + noise), data

    def disturbance_bands(
        self, coefficients: Tensor, noise_var: float | Tensor
    ) -> Iterator[tuple[slice, Tensor]]:
        """On a single carrier that covariance is banded: each block's observations and band."""
        for block, own, rows, noise in self._given(coefficients, noise_var):
            yield own, block.disturbance_bands(rows, noise.diagonal().real)

    def _given(
        self, coefficients: Tensor, noise_var: float | Tensor
    ) -> Iterator[tuple[BlockObservation, slice, Tensor, Tensor]]:
        rows = self.bem(coefficients.unflatten(-1, (-1, self.n_taps)), windowed=True).mT
        noise, stop = noise_var * self.noise_covariance(), 0
        for block, place in self.blocks():
            own = slice(stop, stop + len(block.tones))
            stop = own.stop
            yield block, own, rows[..., place], noise[own, own]
