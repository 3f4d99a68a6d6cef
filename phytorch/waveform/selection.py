"""Lower peaks by the choice of the pilot sequence (Lam 2007, chapter 7)."""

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
    """Gives each block with pilots the candidate sequence that suits its data best.

    The data are transformed once, and each candidate's signal is added to them in time. A receiver
    would have to be told the choice.

    Args:
        frame: with `fet` or `fdspt` pilots.
        family: `chu_shifts`, `chu_roots` or `walsh`.
        count: candidates.
        rule: `peak` takes the lowest peak; `sse` the least squared excess of the amplitude
            over `kappa` times the saturation level, which is `backoff_db` above the mean power.
        kappa: see `rule`.
        backoff_db: see `rule`.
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
        """A frame's tones with the best pilots in place of its own, and each block's choice."""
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
        """What the rule makes of each block `[..., samples]`; it has a gradient."""
        power = squared_magnitude(samples)
        if self.rule == "peak":
            return power.amax(-1)
        excess = (power.clamp_min(self._limit**2 + 1e-30).sqrt() - self._limit).square().sum(-1)
        # Among candidates that stay below the limit, the lowest peak wins.
        return excess + 1e-9 * power.amax(-1)

    @precomputed
    def _signals(self) -> Tensor:
        return self.frame.to_time(self.frame.beta.detach() * self._candidates)
