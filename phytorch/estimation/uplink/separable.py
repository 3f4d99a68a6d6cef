"""Two filters of one axis each, applied to a frame."""

import torch
from torch import Tensor

from phytorch import _checks as check
from phytorch.block import Block
from phytorch.errors import ParameterError
from phytorch.estimation.uplink.filters import AxisFilter, WienerFilter
from phytorch.waveform import Multicarrier

_TILE = 64  # one matrix product estimates this many subcarriers, from the known ones near them


class SeparableFilter(Block):
    """The product `W_t · raw · W_fᵀ`: a filter across frequency, and then one across time.

    Args:
        frame: It gives the wanted subcarriers and blocks.
        frequencies: The positions of the raw values, in subcarrier spacings.
        times: Their positions in time, in samples.
        frequency: The filter across subcarriers.
        time: The filter across blocks.
        residual: See `SeparableEstimator`.
    """

    _frequencies: Tensor
    _times: Tensor

    def __init__(
        self,
        frame: Multicarrier,
        frequencies: Tensor,
        times: Tensor,
        frequency: AxisFilter,
        time: AxisFilter,
        residual: bool,
    ) -> None:
        super().__init__()
        for name, given, known in (("frequency", frequency, frequencies), ("time", time, times)):
            if not isinstance(given, AxisFilter):
                raise ParameterError(name, given, "give an AxisFilter")
            given.validate(known)
        self.frame, self.frequency, self.time = frame, frequency, time
        self.residual = check.flag("residual", residual) and isinstance(time, WienerFilter)
        self._improvement = 1.0  # the source's α_w
        if isinstance(frequency, WienerFilter):
            taps = len(frequencies[: frequency.taps]) + len(times[: time.taps])
            self._improvement = (taps / 2) ** 0.5
        self._table("_frequencies", check.constant("frequencies", frequencies))
        self._table("_times", check.constant("times", times))
        near = frequency.neighbours(frequencies, frame.tones).split(_TILE)
        self._spans = [slice(int(index.min()), int(index.max()) + 1) for index in near]

    def forward(self, raw: Tensor, matrices: tuple[Tensor, Tensor]) -> Tensor:
        """Filter `raw [..., times, frequencies]` with the result of `matrices`."""
        across, along = (matrix.to(raw.dtype) for matrix in matrices)
        rows, tiles = (
            raw.reshape(-1, raw.shape[-1]),
            zip(self._spans, across.split(_TILE), strict=True),
        )
        rows = torch.cat([rows[:, span] @ tile[:, span].mT for span, tile in tiles], -1)
        return along @ rows.view(*raw.shape[:-1], -1)

    def matrices(self, noise_var: Tensor) -> tuple[Tensor, Tensor]:
        """`W_f` and `W_t`, for raw values with this noise variance."""
        axis = self._frequencies, self.frame.tones.double(), noise_var
        across = self.frequency.matrix(*axis)
        by_rule = 1, noise_var / self._improvement
        gain, noise_var = self.frequency.residual(across, *axis) if self.residual else by_rule
        return across, self.time.matrix(self._times, self.frame.times.flatten(), noise_var) / gain
