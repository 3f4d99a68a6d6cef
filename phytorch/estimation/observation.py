"""What is observed around the pilots of a block or a frame, and its linear model."""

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
    r"""Picks the subcarriers or samples around the pilots, and gives their linear model.

    $$y = P c + d + v$$

    $y$ is the observation and $P$ the pilot matrix. $c$ holds the coefficients of a basis expansion
    model (BEM), with function `q` of tap `l` at the index `q * n_taps + l`. $d$ is the data's
    interference, and $v$ the windowed noise (Tang 2007, sections 4.3, 5.3 and 7.3).

    Every `BemEstimator` builds one. Build it yourself to check pilots with `identifiability`, or to
    write an estimator. Blocks without pilots are not observed. All matrices are complex128.

    Args:
        waveform: Any waveform, with any guard interval. Its own symbols are what is observed.
        pilots: The `PilotLayout` of one block, or the `FrameLayout` of several.
        bem: The model, over the kept samples of that block or frame. Its window is the receiver
            window.
        n_taps: The channel's length in samples.
        margin: How many subcarriers are observed on each side of each pilot cluster (Tang's
            $-B_c$). A negative margin leaves out that many at each end of the cluster. On a single
            carrier, the margin lies beside the samples that only pilots reach (Tang's $L - \Delta$,
            where $L$ is `n_taps - 1`).

    Attributes:
        layouts: The `PilotLayout` of each block.
        scored: The indices of the blocks whose data is detected.
        size: The length of $y$.

    Examples:
        Two clusters of five subcarriers, and one more subcarrier on each side:

        >>> from phytorch.bem import polynomial_basis
        >>> from phytorch.waveform import Ofdm, fdkd_pilots
        >>> pilots, bem = fdkd_pilots(32, count=2, width=5), Bem(polynomial_basis(32, order=2))
        >>> observation = PilotObservation(Ofdm(32, cp=1), pilots, bem, n_taps=2, margin=1)
        >>> observation(torch.ones(10, 32) + 0j).shape, observation.matrix().shape
        (torch.Size([10, 14]), torch.Size([14, 6]))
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
        """The length of $c$: the number of basis functions times the number of taps."""
        return (self.bem.order + 1) * self.n_taps

    def blocks(self) -> Iterator[tuple[BlockObservation, slice]]:
        """Yield each observed block's part of the model, with its slice of the kept samples."""
        span = self.waveform.span
        for index, block in zip(self._indices, self._blocks, strict=True):
            assert isinstance(block, BlockObservation)
            yield block, slice(index * span, (index + 1) * span)

    def forward(self, received: Tensor) -> Tensor:
        """Apply the receiver window, and pick out the observation.

        Args:
            received: The samples `[..., bem.n]` that `Waveform.remove_guard` keeps.

        Returns:
            $y$, of shape `[..., size]`.
        """
        check.axis("received", received, self.bem.n)
        windowed = self.bem.apply_window(received)
        return torch.cat([block(windowed[..., place]) for block, place in self.blocks()], -1)

    @precomputed
    def matrix(self) -> Tensor:
        """The pilot matrix $P$, of shape `[size, n_unknowns]`."""
        return self.pilot_matrix(self.bem.matrices()[0], torch.eye(self.n_taps, device=self.device))

    def pilot_matrix(self, time: Tensor, taps: Tensor) -> Tensor:
        """The pilot matrix of any channel whose windowed taps are `time @ Z @ taps.mT`.

        Args:
            time: Functions of time `[bem.n, r]`, with the receiver window applied.
            taps: Functions of delay `[n_taps, k]`.

        Returns:
            The map `[size, r * k]` from the gains `Z.flatten()` to the pilots' part of $y$.
        """
        return torch.cat([block.pilot_matrix(time[place], taps) for block, place in self.blocks()])

    def data_covariance(self, time: Tensor, taps: Tensor) -> Tensor:
        """The covariance $E[d d^H]$ of the data's interference (Tang 2007, appendix 4A).

        The windowed taps are `time @ Z @ taps.mT`, with independent gains `Z` of unit variance.

        Args:
            time: Functions of time `[bem.n, r]`, with the receiver window applied.
            taps: Functions of delay `[n_taps, k]`.

        Returns:
            The covariance `[size, size]`.
        """
        return torch.block_diag(
            *(block.data_covariance(time[at], taps) for block, at in self.blocks())
        )

    @precomputed
    def noise_covariance(self) -> Tensor:
        """The covariance $E[v v^H]$, `[size, size]`, for a noise variance of 1 (eq. 3.11)."""
        weights = self.bem.weights[:, 0]
        return torch.block_diag(
            *(block.noise_covariance(weights[at]) for block, at in self.blocks())
        )

    def disturbances(
        self, coefficients: Tensor, noise_var: float | Tensor
    ) -> Iterator[tuple[slice, Tensor, Tensor]]:
        """The covariance of $d + v$ on a known channel, block by block (Tang 2007, eq. 4.47).

        Args:
            coefficients: The channel's $c$, of shape `[b, n_unknowns]`.
            noise_var: The noise variance per sample, as a number or a scalar tensor.

        Yields:
            For each observed block: its slice of $y$, of length `m`; the lower Cholesky factor
            `[b, m, m]` of the covariance; and the matrix `[b, m, n_data]` that takes the block's
            data to $d$.
        """
        for block, own, rows, noise_covariance in self._given(coefficients, noise_var):
            data = block.data_matrix(rows)
            yield own, floored_cholesky(data @ data.mH + noise_covariance), data

    def disturbance_bands(
        self, coefficients: Tensor, noise_var: float | Tensor
    ) -> Iterator[tuple[slice, Tensor]]:
        """The covariance of $d + v$ on a single carrier, where it is a band matrix.

        Args:
            coefficients: The channel's $c$, of shape `[b, n_unknowns]`.
            noise_var: The noise variance per sample, as a number or a scalar tensor.

        Yields:
            For each observed block: its slice of $y$, of length `m`, and the diagonals
            `[b, min(n_taps, m), m]` of the covariance, as `solve_banded` takes them.
        """
        for block, own, rows, noise_covariance in self._given(coefficients, noise_var):
            yield own, block.disturbance_bands(rows, noise_covariance.diagonal().real)

    def _given(
        self, coefficients: Tensor, noise_var: float | Tensor
    ) -> Iterator[tuple[BlockObservation, slice, Tensor, Tensor]]:
        rows = self.bem(coefficients.unflatten(-1, (-1, self.n_taps)), windowed=True).mT
        noise_covariance, stop = noise_var * self.noise_covariance(), 0
        for block, place in self.blocks():
            own = slice(stop, stop + len(block.tones))
            stop = own.stop
            yield block, own, rows[..., place], noise_covariance[own, own]
