"""Channel statistics by name, from physical units or from units of samples."""

import re
from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

import torch
from torch import Tensor

from phytorch import _checks as check
from phytorch.channel._drawn_shifts import DrawnShifts
from phytorch.channel._listed_paths import ListedPaths
from phytorch.channel._train import TRACKS, Track, TrainChannel
from phytorch.channel._units import DOPPLER_KEYS, LIGHT_KMH, Units, doubt_unit
from phytorch.channel._unused import report_unused
from phytorch.channel._unused_by_profile import unused_by_profile
from phytorch.channel.paths import INTERPOLATIONS, TapGrid
from phytorch.channel.profiles import DelayProfile, projected_covariance, standard_profiles
from phytorch.channel.satellite import satellite_shift_hz, shifted
from phytorch.channel.spectra import DopplerSpectrum, LineSpectrum, SpectrumLike, as_spectrum
from phytorch.channel.statistics import ChannelStatistics, Component
from phytorch.errors import ParameterError
from phytorch.linalg import low_rank_factor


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
    k_factor_db: float | None = None,
    los_doppler_ratio: float | None = None,
    shift_hz: float | None = None,
    altitude_km: float | None = None,
    elevation_deg: float | None = None,
    mast_spacing_m: float | None = None,
    mast_distance_m: float | None = None,
    position_m: float | None = None,
    one_shift_per_path: bool | None = None,
) -> ChannelStatistics:
    r"""The statistics of a named channel, scaled to unit mean power.

    Give the result to `Fading` or a link to draw realisations, and to an estimator as its prior.
    Arguments in physical units, and every standard profile, need the sample rate, which is
    `n · subcarrier_spacing_hz`. A speed $v$ sets the normalised Doppler shift

    $$\nu = \frac{v}{c} \frac{f_c}{f_s}$$

    where $c$ is the speed of light, $f_c$ the carrier frequency and $f_s$ the sample rate. An
    argument that the others leave without effect, or that seems to be in the wrong unit, gets a
    `SetupWarning`.

    Args:
        profile: The power delay profile. It is `exponential`, `uniform`, `awgn` (no fading),
            `paths`, the name of one of the `standard_profiles`, or a `DelayProfile`. Case and
            punctuation do not count, so `TDL-C` is `tdl_c`. The high-speed train of 3GPP TS
            38.101-4, annex B.3, is `hst_single_tap` (one path), `hst_dps` (dynamic point selection:
            the nearest mast) or `hst_sfn` (a single-frequency network of the four nearest masts).
        n_taps: The length of an `exponential` or `uniform` profile. That of the others follows from
            their delays.
        decay: The decay constant of `exponential`, whose tap `l` has a power proportional to
            `exp(−l / decay)`.
        doppler: $\nu$, the maximum Doppler shift times the sample period. It may be None if one of
            the other three ways to give the shift is used.
        spectrum: The Doppler spectrum. It is `jakes`, `flat`, `bell`, `gauss1` or `gauss2` (COST
            207), `rounded` (IEEE 802.16), `offset` (all power at `+doppler`), a list of samples of
            a density from `−doppler` to `doppler`, or a `DopplerSpectrum`.
        paths: For the profile `paths`, rows of gain, delay in samples and Doppler shift in cycles
            per sample. Each realisation gives each path a new uniform phase; `PathChannel` keeps
            the phases fixed.
        speed_kmh: The terminal's speed. It replaces `doppler`, and needs `carrier_hz`.
        doppler_spacings: The maximum Doppler shift in subcarrier spacings. It replaces `doppler`,
            `speed_kmh` and `doppler_hz`.
        doppler_hz: The maximum Doppler shift in hertz. It replaces `doppler` and `speed_kmh`.
        delay_spread_ns: The rms delay spread of a profile that scales, such as the tapped delay
            lines `tdl_a` to `tdl_e`. None means 100 ns.
        carrier_hz: The carrier frequency, for a speed, a satellite or a train.
        subcarrier_spacing_hz: Times `n`, this is the sample rate.
        n: The FFT size. If it is given, the channel may not have more taps than that.
        interpolation: What becomes of a delay between two samples. `sinc` spreads the path over
            neighbouring taps, and `nearest` rounds the delay.
        sinc_margin: The number of taps that `sinc` keeps before the first and after the last path.
        rolloff: The roll-off, from 0 to 1, of a raised-cosine pulse in place of the sinc.
        covariance: For `exponential` and `uniform`. `diagonal` makes the taps independent.
            `projected` spreads the power over all delays from 0 to `n_taps`, and keeps the first
            `n_taps` of the inverse DFT over `n` subcarriers (Şenol 2006, eq. 2.10 and section 4.5).
        k_factor_db: The Rician K-factor: the power of a line of sight at the first delay, over that
            of all other paths. It replaces the profile's own line of sight, which None keeps.
        los_doppler_ratio: The Doppler shift of the line of sight as a share of the maximum. None
            takes the profile's own, or else 0.7.
        shift_hz: A further Doppler shift that all paths share. The result's `doppler` includes it.
        altitude_km: The altitude of a satellite, whose `satellite_shift_hz` is added to `shift_hz`.
        elevation_deg: The elevation of that satellite. None means 50.
        mast_spacing_m: The distance between a train's masts. None means 300 for `hst_single_tap`,
            and 700 for the others.
        mast_distance_m: The distance of the masts from the track. None means 2 for
            `hst_single_tap`, and 150 for the others.
        position_m: How far the train is past a mast as a trial begins. None draws a position for
            each trial.
        one_shift_per_path: Give each path of a fading profile one Gaussian gain and one shift that
            is drawn from the Doppler spectrum, as papers on orthogonal time frequency space (OTFS)
            modulation do. The second moments stay the same, but each realisation is sparse in delay
            and Doppler. None means false.

    Returns:
        The statistics, with the length of the filter as `n_taps` and $\nu$ as `doppler`.

    Examples:
        >>> make_channel(n_taps=6, doppler=0.004)
        ChannelStatistics(n_taps=6, doppler=0.004)
        >>> make_channel("TDL-C", n=256, subcarrier_spacing_hz=30e3, speed_kmh=500, carrier_hz=28e9)
        ChannelStatistics(n_taps=20, doppler=0.001689)
    """
    given = dict(locals())
    n = None if n is None else check.integer("n", n, 1)
    n_taps, decay = check.integer("n_taps", n_taps, 1), check.positive("decay", decay)
    check.choice("interpolation", interpolation, INTERPOLATIONS)
    check.integer("sinc_margin", sinc_margin, 0, 1000)
    check.number("rolloff", rolloff, 0, 1)
    check.choice("covariance", covariance, ("diagonal", "projected"))
    spectrum, units = as_spectrum(spectrum), Units(n, subcarrier_spacing_hz, carrier_hz)
    if delay_spread_ns is not None:
        short = check.positive("delay_spread_ns", delay_spread_ns) < 1
        doubt_unit("delay_spread_ns", delay_spread_ns, short, "give nanoseconds, as in 300")
    if n is not None:
        check.memory("n", n, 4096 * n, "use a shorter block")
    source = next((name for name in DOPPLER_KEYS if given[name] is not None), "doppler")
    if doppler is not None and source != "doppler":
        check.number("doppler", doppler, 0, 0.5)
    doppler = units.doppler(source, given[source])
    profile = _look_up(profile)
    if (paths is not None) != (profile == "paths"):
        raise ParameterError("paths", paths, "give both profile=paths and the paths, or neither")
    pulse = interpolation, sinc_margin, rolloff

    def fit(name: str, value: object, length: int) -> None:
        if n is not None and length > n:
            remedy = f"{length} taps are more than a block of n={n} holds; raise n or shorten them"
            raise ParameterError(name, value, remedy)
        check.memory(name, value, 64 * length * max(length, 8 * (n or 0)), "lower it, or lower n")

    channel: ChannelStatistics
    own_motion: dict[str, str] = {}
    rays = None
    single = one_shift_per_path is not None and check.flag("one_shift_per_path", one_shift_per_path)
    if isinstance(profile, DelayProfile):
        with_los = profile.with_line_of_sight(k_factor_db, los_doppler_ratio)
        scale_ns = (delay_spread_ns or 100.0) if profile.normalized else 1.0
        samples_per_ns = 1e-9 * units.need("n") * units.need("subcarrier_spacing_hz")
        delays = check.vector("delays", with_los.delays) * scale_ns * samples_per_ns
        grid = TapGrid(delays, *pulse)
        if profile.normalized:
            fit("delay_spread_ns", scale_ns, grid.n_taps)
        else:
            fit("subcarrier_spacing_hz", subcarrier_spacing_hz, grid.n_taps)
            last = float(max(profile.delays))
            doubt_unit("the last delay", last, 0 < last < 1e-2, "give nanoseconds")
        group = partial(_components, with_los)
        if single:
            rays = _components(with_los, grid.spread(delays), spectrum, merged=False)
        if profile.lists_motion:
            listed = ListedPaths(
                profile, doppler, _los_doppler_ratio(los_doppler_ratio), units.rate
            )
            group, doppler = partial(listed.components), listed.doppler
            if not listed.follows_doppler:
                own_motion = dict.fromkeys(DOPPLER_KEYS, "the profile lists how each path moves")
        rows = torch.eye(len(delays), dtype=delays.dtype)
        by_path = (
            delays,
            (_components(with_los, rows, spectrum, False) if single else group(rows, spectrum)),
        )
        components = group(grid.spread(delays), spectrum)
        exact = by_path if interpolation == "sinc" else None
        channel = ChannelStatistics(components, doppler, exact, grid.lead)
    elif paths is not None:
        gains, delays, shifts = _path_columns(paths)
        grid = TapGrid(delays, *pulse)
        fit("paths", paths, grid.n_taps)
        exact = (delays, _specular(torch.diag(gains), shifts)) if grid.lead else None
        components = _specular(gains[:, None] * grid.spread(delays), shifts)
        channel = ChannelStatistics(components, float(shifts.abs().max()), exact, grid.lead)
    elif profile in TRACKS:
        chosen = zip((mast_spacing_m, mast_distance_m), TRACKS[profile], strict=True)
        track = Track(profile, *(usual if value is None else value for value, usual in chosen))
        if speed_kmh is None:
            speed_kmh = doppler * units.rate * LIGHT_KMH / units.need("carrier_hz")
        channel = TrainChannel(track, doppler, speed_kmh, units.rate, position_m, *pulse)
        fit("subcarrier_spacing_hz", subcarrier_spacing_hz, channel.n_taps)
    elif profile == "awgn":
        fixed = Component(torch.ones(1, 1), LineSpectrum([0]), gain="fixed")
        channel = ChannelStatistics([fixed], 0)
    else:
        fit("n_taps", n_taps, n_taps)
        slope = 1 / decay if profile == "exponential" else 0
        powers = torch.exp(-slope * torch.arange(n_taps, dtype=torch.float64))
        if covariance == "projected":
            powers = projected_covariance(int(units.need("n")), n_taps, slope)
        channel = ChannelStatistics.rayleigh(powers, doppler, spectrum)
        if k_factor_db is not None:
            channel = _rician(channel, k_factor_db, los_doppler_ratio)
    # Callers pass one doppler to many profiles, and beside the speed that replaces it.
    chosen_here = given if paths is not None else given | {"doppler": None}
    reasons = unused_by_profile(profile, source, channel, given) | own_motion
    if isinstance(profile, DelayProfile) and profile.k_factors and not profile.shifts_hz:
        reasons.pop("los_doppler_ratio", None)
    report_unused(make_channel, chosen_here, reasons)
    if single:
        _require_plain_fading(profile, given)
        return DrawnShifts(channel, rays)
    return channel if isinstance(channel, TrainChannel) else _with_shift(channel, units, given)


def _look_up(profile: str | DelayProfile) -> str | DelayProfile:
    """A standard profile, or our spelling of another name. Case and punctuation do not count."""
    if isinstance(profile, DelayProfile):
        return profile
    simple = {name: name for name in ("exponential", "uniform", "awgn", "paths")}
    known: dict[str, str | DelayProfile] = {**simple, **standard_profiles()}
    known |= {name: name for name in TRACKS}
    by_letters = {name.replace("_", ""): name for name in known}
    name = by_letters.get(re.sub(r"[-_ ]", "", str(profile).lower()), profile)
    return known[check.choice("profile", name, known)]


def _require_plain_fading(profile: str | DelayProfile, given: Mapping[str, Any]) -> None:
    if isinstance(profile, DelayProfile):
        fades = not profile.lists_motion
    else:
        fades = profile in ("exponential", "uniform") and given["covariance"] == "diagonal"
    if not fades or given["shift_hz"] is not None or given["altitude_km"] is not None:
        remedy = "it takes independent fading paths with no shifts of their own; set it to false"
        raise ParameterError("one_shift_per_path", True, remedy)


def _los_doppler_ratio(los_doppler_ratio: float | None) -> float:
    """The line of sight's share of the maximum Doppler shift: the given one, or the default."""
    ratio = DelayProfile([0], [0]).with_line_of_sight(0, los_doppler_ratio).los_doppler_ratio
    assert ratio is not None
    return ratio


def _rician(
    channel: ChannelStatistics, k_factor_db: float, los_doppler_ratio: float | None
) -> ChannelStatistics:
    """`channel` with a line of sight on its first tap."""
    k_factor_db = check.number("k_factor_db", k_factor_db, -100, 100)
    factor = torch.eye(channel.n_taps, 1, dtype=torch.float64) * 10 ** (k_factor_db / 20)
    line = Component(factor, LineSpectrum([_los_doppler_ratio(los_doppler_ratio)]), gain="specular")
    return ChannelStatistics([line, *channel.components], channel.doppler)


def _with_shift(
    channel: ChannelStatistics, units: Units, given: Mapping[str, Any]
) -> ChannelStatistics:
    """`channel` with the shift that all its paths share, if there is one."""
    name = "shift_hz"
    shift_hz = 0.0 if given[name] is None else check.number(name, given[name])
    if given["altitude_km"] is not None:
        name, elevation = "altitude_km", given["elevation_deg"]
        angle = () if elevation is None else (elevation,)
        shift_hz += satellite_shift_hz(units.need("carrier_hz"), given[name], *angle)
    if not shift_hz:
        return channel
    shift = shift_hz / units.rate
    if channel.doppler + abs(shift) > 0.5:
        raise ParameterError(name, given[name], f"a shift of {shift_hz:.3g} Hz exceeds the band")
    paths, delays = channel.by_path()
    taps, rows = (
        [shifted(component, channel.doppler, shift) for component in each.components]
        for each in (channel, paths)
    )
    return ChannelStatistics(taps, channel.doppler + abs(shift), (delays, rows), channel.lead)


def _components(
    profile: DelayProfile, taps: Tensor, spectrum: DopplerSpectrum, merged: bool = True
) -> list[Component]:
    """Group the paths, with weights `taps [paths, n_taps]`, by their Doppler spectrum.

    `merged` reduces each group to its rank; without it, each path keeps its own column.
    """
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
        factor = low_rank_factor(columns[:, members], 1e-12) if merged else columns[:, members]
        components.append(Component(factor, as_spectrum(name or spectrum), ratio))
    return components


def _path_columns(paths: Sequence[Sequence[complex]]) -> tuple[Tensor, Tensor, Tensor]:
    table = check.constant("paths", paths) + 0j
    if table.ndim == 2 and table.shape[1] == 3 and not table[:, 1:].imag.any():
        gains, delays, shifts = table[:, 0], table[:, 1].real, table[:, 2].real
        if gains.any() and (delays >= 0).all() and (shifts.abs() <= 0.5).all():
            last = float(delays.max())
            doubt_unit("the last delay of paths", last, 0 < last < 1e-3, "give samples")
            return gains, delays, shifts
    remedy = "give rows of [gain, delay of at least 0, Doppler shift from -0.5 to 0.5]"
    raise ParameterError("paths", paths, remedy)


def _specular(taps: Tensor, shifts: Tensor) -> list[Component]:
    doppler = float(shifts.abs().max())
    return [
        Component(row[:, None], LineSpectrum([shift / (doppler or 1)]), gain="specular")
        for row, shift in zip(taps, shifts.tolist(), strict=True)
    ]
