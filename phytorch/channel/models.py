"""Channel statistics by name. This is the one place where physical units become samples."""

import re
from collections.abc import Sequence

import torch
from torch import Tensor

from phytorch import _checks as check
from phytorch.channel._unused import report_unused
from phytorch.channel.paths import INTERPOLATIONS, TapGrid
from phytorch.channel.profiles import DelayProfile, projected_covariance, standard_profiles
from phytorch.channel.spectra import DopplerSpectrum, LineSpectrum, SpectrumLike, as_spectrum
from phytorch.channel.statistics import ChannelStatistics, Component
from phytorch.errors import ParameterError
from phytorch.linalg import low_rank_factor

_LIGHT_KMH = 299_792_458 * 3.6


def make_channel(
    profile: str | DelayProfile = "exponential",
    *,
    n_taps: int = 6,
    decay: float = 10.0,
    doppler: float | None = 0.0,
    spectrum: SpectrumLike = "jakes",
    paths: Sequence[Sequence[complex]] | None = None,
    speed_kmh: float | None = None,
    doppler_spacings: float | None = None,
    doppler_hz: float | None = None,
    delay_spread_ns: float | None = None,
    carrier_hz: float | None = None,
    subcarrier_spacing_hz: float | None = None,
    n: int | None = None,
    interpolation: str = "sinc",
    sinc_margin: int = 6,
    rolloff: float = 0.0,
    covariance: str = "diagonal",
) -> ChannelStatistics:
    """The statistics of a named channel, scaled to unit mean power.

    Args:
        profile: ``exponential``, ``uniform``, ``awgn``, ``paths``, the name of one of the
            :func:`standard_profiles` (case and punctuation do not count), or a profile itself.
        n_taps: for ``exponential`` and ``uniform``. The others' length follows from their delays.
        decay: for ``exponential``: tap ``l`` has power ``∝ exp(−l / decay)``.
        doppler: the maximum Doppler shift times the sample period.
        spectrum: ``jakes``, ``flat``, ``bell``, ``gauss1``, ``gauss2``, ``offset`` (all at
            ``doppler``), samples of a density from ``−doppler`` to ``doppler``, or a spectrum
            itself.
        paths: for ``paths``: rows of gain, delay in samples and Doppler shift in cycles per sample.
            Each draw gives each path a new uniform phase; :class:`PathChannel` keeps them fixed.
        speed_kmh: if given, it sets ``doppler``, with ``carrier_hz`` and the sample rate.
        doppler_hz: the maximum shift in hertz. It replaces a speed.
        doppler_spacings: the maximum shift in subcarrier spacings. It replaces all the others.
        delay_spread_ns: the rms delay spread of a TDL profile; 100 by default.
        carrier_hz: the carrier frequency.
        subcarrier_spacing_hz: times ``n``, this is the sample rate.
        n: tones per block.
        interpolation: ``sinc`` or ``nearest``, for paths off the sample grid.
        sinc_margin: taps that ``sinc`` keeps before the first and after the last path.
        rolloff: of a raised-cosine pulse in place of the sinc.
        covariance: for ``exponential`` and ``uniform``. ``diagonal`` makes the taps independent.
            ``projected`` spreads the power over all delays from 0 to ``n_taps``, and keeps the
            first ``n_taps`` of the ``n`` tones' inverse DFT (Şenol 2006, eq. 2.10 and section 4.5).

    >>> make_channel("tdl_c", n=256, subcarrier_spacing_hz=30e3, speed_kmh=500, carrier_hz=28e9)
    ChannelStatistics(n_taps=20, doppler=0.001689)
    """
    arguments = dict(locals())
    n = None if n is None else check.integer("n", n, 1)
    n_taps, decay = check.integer("n_taps", n_taps, 1), check.positive("decay", decay)
    check.choice("interpolation", interpolation, INTERPOLATIONS)
    check.integer("sinc_margin", sinc_margin, 0, 1000)
    check.number("rolloff", rolloff, 0, 1)
    check.choice("covariance", covariance, ("diagonal", "projected"))
    spectrum = as_spectrum(spectrum)
    units = {"carrier_hz": carrier_hz, "subcarrier_spacing_hz": subcarrier_spacing_hz, "n": n}
    for name, value in {**units, "delay_spread_ns": delay_spread_ns}.items():
        if value is not None:
            check.positive(name, value)

    def unit(name: str) -> float:
        if (value := units[name]) is None:
            raise ParameterError(name, None, "physical units cannot do without it")
        return value

    def fit(name: str, value: object, length: int) -> None:
        if n is not None and length > n:
            remedy = f"{length} taps are more than a block of n={n} holds; raise n or shorten them"
            raise ParameterError(name, value, remedy)
        check.memory(name, value, 64 * length * max(length, 8 * (n or 0)), "lower it, or lower n")

    if n is not None:
        check.memory("n", n, 4096 * n, "use a shorter block")
    unused = {}
    if doppler_spacings is not None:
        unused = dict.fromkeys(("speed_kmh", "doppler_hz"), "doppler_spacings replaces it")
        doppler = check.number("doppler_spacings", doppler_spacings, 0, unit("n") / 2) / unit("n")
    elif doppler_hz is not None:
        unused = {"speed_kmh": "doppler_hz replaces it"}
        rate = unit("n") * unit("subcarrier_spacing_hz")
        doppler = check.number("doppler_hz", doppler_hz, 0, rate / 2) / rate
    if doppler is not None or speed_kmh is None:
        doppler = check.number("doppler", doppler, 0, 0.5)
    if speed_kmh is not None and not unused:
        shift_hz = check.number("speed_kmh", speed_kmh, 0) / _LIGHT_KMH * unit("carrier_hz")
        doppler = shift_hz / (unit("n") * unit("subcarrier_spacing_hz"))
        if doppler > 0.5:
            raise ParameterError("speed_kmh", speed_kmh, "the shift exceeds the band; lower it")
    assert doppler is not None

    profile = _look_up(profile)
    if (paths is not None) != (profile == "paths"):
        raise ParameterError("paths", paths, "give both profile=paths and the paths, or neither")
    if isinstance(profile, str) or not profile.normalized:
        unused["delay_spread_ns"] = "only the TDL profiles scale with it"
    report_unused(make_channel, arguments, unused)

    if isinstance(profile, DelayProfile):
        scale_ns = (delay_spread_ns or 100.0) if profile.normalized else 1.0
        samples_per_ns = 1e-9 * unit("n") * unit("subcarrier_spacing_hz")
        delays = check.vector("delays", profile.delays) * scale_ns * samples_per_ns
        grid = TapGrid(delays, interpolation, sinc_margin, rolloff)
        if profile.normalized:
            fit("delay_spread_ns", scale_ns, grid.n_taps)
        else:
            fit("subcarrier_spacing_hz", subcarrier_spacing_hz, grid.n_taps)
        by_path = delays, _components(profile, torch.eye(len(delays), dtype=delays.dtype), spectrum)
        components = _components(profile, grid.spread(delays), spectrum)
        exact = by_path if interpolation == "sinc" else None
        return ChannelStatistics(components, doppler, exact, grid.lead)
    if paths is not None:
        gains, delays, shifts = _path_columns(paths)
        grid = TapGrid(delays, interpolation, sinc_margin, rolloff)
        fit("paths", paths, grid.n_taps)
        by_path = delays, _specular(torch.diag(gains), shifts)
        components = _specular(gains[:, None] * grid.spread(delays), shifts)
        fastest = float(shifts.abs().max())
        return ChannelStatistics(components, fastest, by_path if grid.lead else None, grid.lead)
    if profile == "awgn":
        return ChannelStatistics([Component(torch.ones(1, 1), LineSpectrum([0]), gain="fixed")], 0)
    fit("n_taps", n_taps, n_taps)
    slope = 1 / decay if profile == "exponential" else 0
    if covariance == "projected":
        return ChannelStatistics.rayleigh(
            projected_covariance(int(unit("n")), n_taps, slope), doppler, spectrum
        )
    powers = torch.exp(-slope * torch.arange(n_taps, dtype=torch.float64))
    return ChannelStatistics.rayleigh(powers, doppler, spectrum)


def _look_up(profile: str | DelayProfile) -> str | DelayProfile:
    if isinstance(profile, DelayProfile):
        return profile
    simple = {name: name for name in ("exponential", "uniform", "awgn", "paths")}
    known: dict[str, str | DelayProfile] = {**simple, **standard_profiles()}
    by_letters = {name.replace("_", ""): name for name in known}
    name = by_letters.get(re.sub(r"[-_ ]", "", str(profile).lower()), profile)
    return known[check.choice("profile", name, known)]


def _components(profile: DelayProfile, taps: Tensor, spectrum: DopplerSpectrum) -> list[Component]:
    """Group the paths, given as ``taps [paths, n_taps]``, by their Doppler spectrum."""
    columns = (profile.powers.sqrt()[:, None] * taps).mT
    components, first = [], 0
    if profile.los_doppler_ratio is not None:
        line = LineSpectrum([profile.los_doppler_ratio])
        components, first = [Component(columns[:, :1], line, gain="specular")], 1
    groups: dict[tuple[str | None, float], list[int]] = {}
    for path in range(first, len(taps)):
        name = profile.spectra[path] if profile.spectra else None
        ratio = profile.doppler_ratios[path] if profile.doppler_ratios else 1.0
        groups.setdefault((name, ratio), []).append(path)
    for (name, ratio), members in groups.items():
        factor = low_rank_factor(columns[:, members], 1e-12)
        components.append(Component(factor, as_spectrum(name or spectrum), ratio))
    return components


def _path_columns(paths: Sequence[Sequence[complex]]) -> tuple[Tensor, Tensor, Tensor]:
    table = check.array("paths", paths) + 0j
    if table.ndim == 2 and table.shape[1] == 3 and not table[:, 1:].imag.any():
        gains, delays, shifts = table[:, 0], table[:, 1].real, table[:, 2].real
        if gains.any() and (delays >= 0).all() and (shifts.abs() <= 0.5).all():
            return gains, delays, shifts
    remedy = "give rows of [gain, delay of at least 0, Doppler shift from -0.5 to 0.5]"
    raise ParameterError("paths", paths, remedy)


def _specular(taps: Tensor, shifts: Tensor) -> list[Component]:
    doppler = float(shifts.abs().max())
    return [
        Component(row[:, None], LineSpectrum([shift / (doppler or 1)]), gain="specular")
        for row, shift in zip(taps, shifts.tolist(), strict=True)
    ]
