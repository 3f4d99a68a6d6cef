"""The components of a profile whose paths have their own phases, shifts or K-factors."""

import math
from dataclasses import replace

import torch
from torch import Tensor

from phytorch.channel.profiles import DelayProfile
from phytorch.channel.satellite import shifted
from phytorch.channel.spectra import DopplerSpectrum, LineSpectrum, as_spectrum
from phytorch.channel.statistics import Component
from phytorch.errors import ParameterError
from phytorch.linalg import low_rank_factor


class ListedPaths:
    """Splits each path into a specular and a scattered part, and groups parts that move alike.

    Args:
        profile: The paths; `DelayProfile` says what its lists mean.
        doppler: The channel's maximum Doppler shift, for the paths that list none.
        los_doppler_ratio: The shift of a specular part that lists none, as a share of `doppler`.
        rate: Samples per second.

    Attributes:
        doppler: The largest Doppler shift of any part, in cycles per sample.
        follows_doppler: Whether any part moves with the channel's `doppler`.
    """

    def __init__(
        self, profile: DelayProfile, doppler: float, los_doppler_ratio: float, rate: float
    ) -> None:
        self._profile, self.follows_doppler = profile, False
        rays = profile.k_factors is None and profile.spreads_hz is None
        factors = profile.k_factors or [math.inf if rays else 0.0] * len(profile.delays)
        self._scattered_share = 1 / (1 + torch.tensor(factors, dtype=torch.float64))
        self._steady: dict[float, list[int]] = {}
        self._scattered: dict[tuple[str | None, float, float], list[int]] = {}
        for path, factor in enumerate(factors):
            shift = profile.shifts_hz[path] / rate if profile.shifts_hz else 0.0
            width = doppler * (profile.doppler_ratios[path] if profile.doppler_ratios else 1)
            width = profile.spreads_hz[path] / rate if profile.spreads_hz else width
            tied = not rays and not profile.shifts_hz
            if factor > 0:
                self._steady.setdefault(los_doppler_ratio * width if tied else shift, []).append(
                    path
                )
            if factor < math.inf:
                name = profile.spectra[path] if profile.spectra else None
                self._scattered.setdefault((name, 0 if factor else shift, width), []).append(path)
            self.follows_doppler |= not profile.spreads_hz and (tied or factor < math.inf)
        reaches = [abs(centre) + width for _, centre, width in self._scattered]
        self.doppler = max(reaches + [abs(shift) for shift in self._steady])
        if self.doppler > 0.5:
            remedy = f"a shift of {self.doppler * rate:.3g} Hz exceeds the band of {rate:g} Hz"
            raise ParameterError("profile", profile.source, f"{remedy}; check its unit")

    def components(self, taps: Tensor, spectrum: DopplerSpectrum) -> list[Component]:
        """The components, given each path's weight on each tap as `taps [paths, n_taps]`."""
        profile, largest = self._profile, self.doppler or 1
        columns = (profile.powers.sqrt()[:, None] * taps).mT
        steady, components = columns * (1 - self._scattered_share).sqrt(), []
        if profile.phases_deg:
            angles = torch.tensor(profile.phases_deg, dtype=torch.float64).deg2rad()
            steady = steady * torch.exp(1j * angles)
        for shift, members in self._steady.items():
            line, factor = LineSpectrum([shift / largest]), steady[:, members]
            if profile.phases_deg:
                components.append(Component(factor.sum(1, keepdim=True), line, gain="fixed"))
            else:
                components.append(Component(factor, line, gain="specular"))
        scattered = columns * self._scattered_share.sqrt()
        for (name, centre, width), members in self._scattered.items():
            factor = low_rank_factor(scattered[:, members], 1e-12)
            part = Component(factor, as_spectrum(name or spectrum))
            part = shifted(part, width, centre) if centre else part
            components.append(replace(part, doppler_ratio=(abs(centre) + width) / largest))
        return components
