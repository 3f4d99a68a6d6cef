"""Power delay profiles, and the standard ones that ship with the package."""

import json
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from importlib.resources import files

import torch
from scipy.special import roots_legendre
from torch import Tensor

from phytorch import _checks as check
from phytorch.errors import ParameterError

# The shift of a line of sight as a share of the largest, as in TR 38.901, section 7.7.2.
_LOS_DOPPLER_RATIO = 0.7
# The lists that say how each path moves, with their least values.
_OWN_MOTION = {"k_factors": 0, "phases_deg": -math.inf, "shifts_hz": -math.inf, "spreads_hz": 0}


@dataclass(frozen=True)
class DelayProfile:
    """Paths with their mean powers.

    Attributes:
        delays: in nanoseconds, or in units of the rms delay spread if `normalized`.
        powers_db: at any common scale.
        normalized: see `delays`.
        los_doppler_ratio: if given, the first path is a line of sight, whose Doppler shift is this
            share of the maximum.
        spectra: the name of each path's Doppler spectrum; None leaves it to the channel.
        doppler_ratios: each path's maximum Doppler shift as a share of the channel's.
        source: where the numbers come from.
        k_factors: each path's steady power over its scattered power, linear; `inf` is a line of
            sight. Without these and `spreads_hz`, paths with phases or shifts are wholly steady.
        phases_deg: of each path's steady part as a trial begins; None draws them anew each time.
        shifts_hz: the Doppler shift of each path's steady part, or else of its scattered one.
        spreads_hz: the largest shift within each path's scattered part, in place of the channel's.
    """

    delays: Sequence[float]
    powers_db: Sequence[float]
    normalized: bool = False
    los_doppler_ratio: float | None = None
    spectra: Sequence[str | None] | None = None
    doppler_ratios: Sequence[float] | None = None
    source: str = ""
    k_factors: Sequence[float] | None = None
    phases_deg: Sequence[float] | None = None
    shifts_hz: Sequence[float] | None = None
    spreads_hz: Sequence[float] | None = None

    def __post_init__(self) -> None:
        count = len(check.vector("delays", self.delays))
        check.axis("powers_db", check.vector("powers_db", self.powers_db), count)
        for name in ("spectra", "doppler_ratios"):
            if (values := getattr(self, name)) is not None:
                check.axis(name, torch.empty(len(values)), count)
        for name, low in _OWN_MOTION.items():
            if (values := getattr(self, name)) is not None:
                values = values.tolist() if hasattr(values, "tolist") else list(values)
                object.__setattr__(self, name, values)
                check.axis(name, torch.empty(len(values)), count)
                for value in values:
                    check.number(
                        name, 0 if (name, value) == ("k_factors", math.inf) else value, low
                    )
        if self.lists_motion and self.los_doppler_ratio is not None:
            remedy = "mark the line of sight by a K-factor of inf instead"
            raise ParameterError("los_doppler_ratio", self.los_doppler_ratio, remedy)

    @property
    def lists_motion(self) -> bool:
        """Whether the paths have K-factors, phases, shifts or spreads of their own."""
        return any(getattr(self, name) is not None for name in _OWN_MOTION)

    @property
    def powers(self) -> Tensor:
        """Linear powers that sum to 1."""
        linear = 10 ** (torch.tensor(self.powers_db, dtype=torch.float64) / 10)
        return linear / linear.sum()

    @property
    def rms_delay_spread(self) -> float:
        """In the unit of `delays`."""
        delays = torch.tensor(self.delays, dtype=torch.float64)
        return float(self.powers @ (delays - self.powers @ delays).square()) ** 0.5

    def with_line_of_sight(
        self, k_factor_db: float | None, los_doppler_ratio: float | None = None
    ) -> "DelayProfile":
        """The profile with a line of sight at its first delay, in place of any that it has.

        Normalized delays are scaled to keep the rms delay spread (TR 38.901, section 7.7.6).

        Args:
            k_factor_db: its power over that of all other paths. None keeps what there is.
            los_doppler_ratio: its shift as a share of the largest; by default the profile's own,
                or else 0.7.
        """
        ratio = _LOS_DOPPLER_RATIO if self.los_doppler_ratio is None else self.los_doppler_ratio
        if los_doppler_ratio is not None:
            ratio = check.number("los_doppler_ratio", los_doppler_ratio, -1, 1)
        if self.lists_motion and k_factor_db is not None:
            remedy = "the profile lists how each path moves; give the K-factor in a column of it"
            raise ParameterError("k_factor_db", k_factor_db, remedy)
        first = int(self.los_doppler_ratio is not None)  # of the scattered paths
        if k_factor_db is None or first == len(self.delays):
            return replace(self, los_doppler_ratio=ratio) if first else self
        scattered_db = 10 * math.log10(sum(10 ** (db / 10) for db in self.powers_db[first:]))
        power_db = scattered_db + check.number("k_factor_db", k_factor_db, -100, 100)
        sighted = replace(
            self,
            delays=[min(self.delays), *self.delays[first:]],
            powers_db=[power_db, *self.powers_db[first:]],
            los_doppler_ratio=ratio,
            spectra=self.spectra and [None, *self.spectra[first:]],
            doppler_ratios=self.doppler_ratios and [1.0, *self.doppler_ratios[first:]],
        )
        if not self.normalized or not sighted.rms_delay_spread:
            return sighted
        stretch = self.rms_delay_spread / sighted.rms_delay_spread
        return replace(sighted, delays=[stretch * delay for delay in sighted.delays])


def standard_profiles() -> dict[str, DelayProfile]:
    """The 3GPP, ITU, COST 207, WINNER and SUI profiles by name.

    >>> round(standard_profiles()["etu"].rms_delay_spread)
    991
    """
    table = json.loads((files("phytorch.channel") / "profiles.json").read_text(encoding="utf-8"))
    return {name: DelayProfile(**entry) for name, entry in table.items()}


def projected_covariance(n: int, n_taps: int, slope: float) -> Tensor:
    """`Fᴴ C_H F / n²` for a power `∝ exp(−slope · τ)` over the delays `0 ≤ τ ≤ n_taps`.

    `C_H` is the covariance of the tones `0 … n − 1`. The result lacks the power that falls on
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
