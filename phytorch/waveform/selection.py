"""Lowers a signal's peak power by the choice of its pilot sequence (Lam 2007, chapter 7)."""

import torch
from torch import Tensor

from phytorch import _checks as check
from phytorch._batches import in_batches
from phytorch.block import Block, precomputed
from phytorch.errors import ParameterError
from phytorch.linalg import squared_magnitude
from phytorch.waveform.multicarrier import Multicarrier
from phytorch.waveform.sequences import pilot_family


class PilotSelector(Block):
    r"""Lowers the peak power of each block with pilots, by choosing among several pilot sequences.

    The data is transformed to time once, and each candidate's signal is added to it there. A
    receiver would have to be told the choice. For the samples $x$ of a block, the rule `peak`
    minimises $\max_t |x[t]|^2$, and the rule `sse` the sum of squared errors

    $$\sum_t \max(|x[t]| - \kappa V, 0)^2$$

    where $V$ is the amplifier's saturation amplitude (Lam 2007, chapter 7).

    Args:
        frame: A frame whose pilots have the scheme `fet` or `fdspt`.
        family: The candidates' `pilot_family`: `chu_shifts`, `chu_roots` or `walsh`.
        count: The number of candidates.
        rule: `peak` or `sse`.
        kappa: $\kappa$, from 0 to 1, for the rule `sse`.
        backoff_db: How far $V^2$ lies above the mean power, for the rule `sse`.

    Examples:
        >>> from phytorch.waveform import TonePilots
        >>> frame = Multicarrier(16, blocks=2, pilots=TonePilots("fet", spacing=4, blocks=[0]))
        >>> subcarriers, choice = PilotSelector(frame, count=4)(frame(torch.ones(5, 28)))
        >>> subcarriers.shape, choice.shape
        (torch.Size([5, 2, 16]), torch.Size([5, 1]))
    """

    _candidates: Tensor

    def __init__(
        self,
        frame: Multicarrier,
        family: str = "chu_shifts",
        count: int = 16,
        rule: str = "peak",
        kappa: float = 0.9,
        backoff_db: float = 7.0,
    ) -> None:
        super().__init__()
        if frame.pilots.scheme not in ("fet", "fdspt"):
            raise ParameterError(
                "pilots.scheme", frame.pilots.scheme, "selection needs fet or fdspt"
            )
        self.frame, self.rule = frame, check.choice("rule", rule, ("peak", "sse"))
        saturation = 10 ** (check.number("backoff_db", backoff_db, -60, 100) / 20)
        self._limit = check.number("kappa", kappa, 0, 1) * saturation
        values = pilot_family(family, len(frame.values), count).to(frame.device)
        places = torch.isin(frame.tones, frame.pilot_frequencies.long()).nonzero()[:, 0]
        rows = values.new_zeros(len(values), frame.n_tones).index_copy(1, places, values)
        self._table("_candidates", rows)

    def forward(self, tones: Tensor) -> tuple[Tensor, Tensor]:
        """Replace a frame's pilots by the best candidates.

        Args:
            tones: The frame's subcarriers with its own pilots, `[..., blocks, n_tones]`.

        Returns:
            The subcarriers `[..., blocks, n_tones]` with the chosen pilots, and the index of each
                choice, `[..., pilot blocks]`.
        """
        frame = self.frame
        data = (tones - frame.known().to(tones.dtype))[..., frame.pilot_blocks, :]
        signals = self._signals().to(tones.dtype)

        def choose(rows: Tensor) -> list[Tensor]:
            return [self.cost(frame.to_time(rows)[:, None] + signals).argmin(-1)]

        (choice,) = in_batches(choose, [data.detach()], data.shape[:-1], 8 * signals.numel())
        assert choice is not None
        chosen = data + (frame.beta * self._candidates).to(tones.dtype)[choice]
        return tones.index_copy(-2, frame.pilot_blocks, chosen), choice

    def cost(self, samples: Tensor) -> Tensor:
        """The quantity that the rule minimises. It is differentiable.

        Args:
            samples: Blocks in time, `[..., samples]`, of unit mean power.

        Returns:
            The cost of each block, `[...]`.
        """
        power = squared_magnitude(samples)
        if self.rule == "peak":
            return power.amax(-1)
        excess = (power.clamp_min(self._limit**2 + 1e-30).sqrt() - self._limit).square().sum(-1)
        # Among candidates that stay below the limit, the lowest peak wins.
        return excess + 1e-9 * power.amax(-1)

    @precomputed
    def _signals(self) -> Tensor:
        return self.frame.to_time(self.frame.beta.detach() * self._candidates)
