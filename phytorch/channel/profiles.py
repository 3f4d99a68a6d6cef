"""Power delay profiles, and the standard ones that ship with the package."""

import json
import math
from collections.abc import Sequence
from dataclasses import dataclass
from importlib.resources import files

import torch
from scipy.special import roots_legendre
from torch import Tensor

from phytorch import _checks as check


@dataclass(frozen=True)
class DelayProfile:
    """Paths with their mean powers.

    Attributes:
        delays: in nanoseconds, or in units of the rms delay spread if ``normalized``.
        powers_db: at any common scale.
        normalized: see ``delays``.
        los_doppler_ratio: if given, the first path is a line of sight, whose Doppler shift is this
            share of the maximum.
        spectra: the name of each path's Doppler spectrum; None leaves it to the channel.
        doppler_ratios: each path's maximum Doppler shift as a share of the channel's.
        source: where the numbers come from.
    """

    delays: Sequence[float]
    powers_db: Sequence[float]
    normalized: bool = False
    los_doppler_ratio: float | None = None
    spectra: Sequence[str | None] | None = None
    doppler_ratios: Sequence[float] | None = None
    source: str = ""

    def __post_init__(self) -> None:
        count = len(check.vector("delays", self.delays))
        check.axis("powers_db", check.vector("powers_db", self.powers_db), count)
        for name in ("spectra", "doppler_ratios"):
            if (values := getattr(self, name)) is not None:
                check.axis(name, torch.empty(len(values)), count)

    @property
    def powers(self) -> Tensor:
        """Linear powers that sum to 1."""
        linear = 10 ** (torch.tensor(self.powers_db, dtype=torch.float64) / 10)
        return linear / linear.sum()

    @property
    def rms_delay_spread(self) -> float:
        """In the unit of ``delays``."""
        delays = torch.tensor(self.delays, dtype=torch.float64)
        return float(self.powers @ (delays - self.powers @ delays).square()) ** 0.5


def standard_profiles() -> dict[str, DelayProfile]:
    """The 3GPP, ITU, COST 207, WINNER and SUI profiles by name.

    >>> round(standard_profiles()["etu"].rms_delay_spread)
    991
    """
    table = json.loads((files("phytorch.channel") / "profiles.json").read_text(encoding="utf-8"))
    return {name: DelayProfile(**entry) for name, entry in table.items()}


def projected_covariance(n: int, n_taps: int, slope: float) -> Tensor:
    """``Fᴴ C_H F / n²`` for a power ``∝ exp(−slope · τ)`` over the delays ``0 ≤ τ ≤ n_taps``.

    ``C_H`` is the covariance of the tones ``0 … n − 1``. The result lacks the power that falls on
    other taps. The integral over τ is a Gauss-Legendre sum, so no n×n matrix is needed.
    """
    reach = min(n_taps, 40 / slope) if slope else n_taps  # beyond it, nothing is left
    count = math.ceil(2 * reach + slope * reach) + 24
    nodes, weights = map(torch.from_numpy, roots_legendre(count))
    delays = (nodes + 1) * (reach / 2)
    weights = weights * torch.exp(-slope * delays)
    taps = torch.fft.ifft(torch.exp(-2j * torch.pi / n * delays[:, None] * torch.arange(n)))[
        :, :n_taps
    ]
    return taps.mT * (weights / weights.sum()) @ taps.conj()
