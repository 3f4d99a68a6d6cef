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
    """A power delay profile: the delays and mean powers of a channel's paths.

    Give it to `make_channel` as the `profile`. Only the first two fields are needed, and then every
    path has Rayleigh fading. Each list has one entry for each path. The last four fields describe
    paths that each move in their own way, as a ray tracer's do; such a path has a specular part, of
    constant magnitude, and a scattered part, which fades.

    Attributes:
        delays: In nanoseconds, or in units of the rms delay spread if `normalized`.
        powers_db: The mean powers, relative to any common level.
        normalized: Whether the delays are scaled by the `delay_spread_ns` of `make_channel`.
        los_doppler_ratio: If given, the first path is a line of sight, whose Doppler shift is this
            share of the maximum.
        spectra: The name of each path's Doppler spectrum. None leaves it to `make_channel`.
        doppler_ratios: Each path's maximum Doppler shift as a share of the channel's. None means 1.
        source: Where the numbers come from.
        k_factors: Each path's specular power over its scattered power, linear; `inf` is a line of
            sight. Without these and `spreads_hz`, paths with phases or shifts are wholly specular.
        phases_deg: The phase of each specular part as a trial begins. None draws them for each
            trial.
        shifts_hz: The Doppler shift of each path's specular part or, if it has none, the centre of
            its scattered part's spectrum.
        spreads_hz: The maximum Doppler shift within each scattered part, in place of the channel's.

    Examples:
        >>> DelayProfile(delays=[0, 200], powers_db=[0, 0]).rms_delay_spread
        100.0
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
        """The linear powers `[paths]`, scaled to a sum of 1."""
        linear = 10 ** (torch.tensor(self.powers_db, dtype=torch.float64) / 10)
        return linear / linear.sum()

    @property
    def rms_delay_spread(self) -> float:
        """The root mean square delay spread, in the unit of `delays`."""
        delays = torch.tensor(self.delays, dtype=torch.float64)
        return float(self.powers @ (delays - self.powers @ delays).square()) ** 0.5

    def with_line_of_sight(
        self, k_factor_db: float | None, los_doppler_ratio: float | None = None
    ) -> "DelayProfile":
        """The profile with a line of sight at its first delay, in place of any that it has.

        Normalised delays are scaled to keep the rms delay spread (3GPP TR 38.901, section 7.7.6).

        Args:
            k_factor_db: The power of the line of sight over that of all other paths. None keeps the
                profile's own line of sight, or its lack of one.
            los_doppler_ratio: Its Doppler shift as a share of the maximum. None takes the profile's
                own, or else 0.7.

        Returns:
            The changed profile; this one stays as it is.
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
        with_los = replace(
            self,
            delays=[min(self.delays), *self.delays[first:]],
            powers_db=[power_db, *self.powers_db[first:]],
            los_doppler_ratio=ratio,
            spectra=self.spectra and [None, *self.spectra[first:]],
            doppler_ratios=self.doppler_ratios and [1.0, *self.doppler_ratios[first:]],
        )
        if not self.normalized or not with_los.rms_delay_spread:
            return with_los
        stretch = self.rms_delay_spread / with_los.rms_delay_spread
        return replace(with_los, delays=[stretch * delay for delay in with_los.delays])


def standard_profiles() -> dict[str, DelayProfile]:
    """The built-in power delay profiles, by the names that `make_channel` takes.

    | Names | Models |
    |---|---|
    | `tdl_a` to `tdl_e` | 3GPP's tapped delay lines, scaled by `delay_spread_ns` |
    | `ntn_tdl_a` to `ntn_tdl_d` | those for non-terrestrial networks |
    | `tdla30`, `tdlb100`, `tdlc300` | the channels of NR's performance tests |
    | `epa`, `eva`, `etu` | LTE's extended pedestrian A, vehicular A and typical urban |
    | `itu_peda`, `itu_pedb`, `itu_veha`, `itu_vehb` | the ITU's pedestrian and vehicular |
    | `cost207_tu6`, `cost207_tu6alt`, `cost207_tu12` | COST 207's typical urban |
    | `winner_c2_nlos`, `urban_macro_18`, `urban_macro_20` | urban macrocells |
    | `sui_5` | Stanford University Interim channel 5, for fixed links |

    Returns:
        A `DelayProfile` for each name. Its `source` says where the numbers come from.

    Examples:
        >>> round(standard_profiles()["etu"].rms_delay_spread)
        991
    """
    table = json.loads((files("phytorch.channel") / "profiles.json").read_text(encoding="utf-8"))
    return {name: DelayProfile(**entry) for name, entry in table.items()}


def projected_covariance(n: int, n_taps: int, slope: float) -> Tensor:
    r"""The tap covariance of a channel whose power is spread over a continuum of delays.

    $$C = \frac{1}{n^2} F^H C_H F$$

    $C_H$ is the covariance of the subcarriers $0, \dots, n - 1$ for a power proportional to
    $e^{-a \tau}$ at the delays $0 \le \tau \le L$. $F$ holds the first $L$ columns of the DFT
    matrix, with entries of unit magnitude (Şenol 2006, eq. 2.10 and section 4.5). The integral over
    $\tau$ is a Gauss-Legendre sum, so no n×n matrix is needed.

    Args:
        n: The number of subcarriers.
        n_taps: $L$, the number of taps, and the longest delay in samples.
        slope: $a$, the decay of the power per sample. 0 gives a uniform profile.

    Returns:
        $C$, as `[n_taps, n_taps]`. Its trace is below 1 by the power that falls on other taps.

    Examples:
        >>> covariance = projected_covariance(64, n_taps=4, slope=0.5)
        >>> covariance.shape, bool(covariance.trace().real < 1)
        (torch.Size([4, 4]), True)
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
