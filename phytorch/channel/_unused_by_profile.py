"""Which arguments of `make_channel` a profile has no use for, and why."""

from collections.abc import Mapping
from typing import Any

from phytorch.channel._train import TRACKS
from phytorch.channel._units import DOPPLER_KEYS
from phytorch.channel.profiles import DelayProfile
from phytorch.channel.statistics import ChannelStatistics


def unused_by_profile(
    profile: str | DelayProfile, source: str, channel: ChannelStatistics, given: Mapping[str, Any]
) -> dict[str, str]:
    """The reason for each ignored argument. `source` names the one that set the Doppler shift."""
    table = profile if isinstance(profile, DelayProfile) else None
    name = "" if table else profile
    train, counted = name in TRACKS, name in ("exponential", "uniform")
    fades, moves = counted or table is not None, name not in ("awgn", "paths")
    has_los = given["k_factor_db"] is not None or bool(
        table and table.los_doppler_ratio is not None
    )
    satellite = given["altitude_km"] is not None and not train
    own_spectra = bool(table and table.spectra and all(table.spectra))
    # A train's speed moves it even where another key gives the shift. Else the carrier does.
    replaced = [key for key in DOPPLER_KEYS if key != source and not (train and key == "speed_kmh")]
    converts = moves and (source == "speed_kmh" or (train and given["speed_kmh"] is None))
    off_grid = channel.lead > 0 or (given["sinc_margin"] == 0 and given["interpolation"] == "sinc")
    rules = [
        (True, replaced, f"{source} replaces it"),
        (not converts and not satellite, ["carrier_hz"], "it only turns a speed into a shift"),
        (name == "awgn", DOPPLER_KEYS, "the awgn channel stands still"),
        (name == "paths", DOPPLER_KEYS, "each row of paths has its own shift"),
        (not counted, ["n_taps", "covariance"], "only exponential and uniform have it"),
        (name != "exponential", ["decay"], "only the exponential profile has it"),
        (not (table and table.normalized), ["delay_spread_ns"], "this profile does not scale"),
        (own_spectra, ["spectrum"], "this profile has its own"),
        (not channel.doppler, ["spectrum", "los_doppler_ratio"], "there is no Doppler"),
        (not has_los, ["los_doppler_ratio"], "there is no line of sight without k_factor_db"),
        (not fades, ["spectrum", "k_factor_db", "los_doppler_ratio"], "this profile does not fade"),
        (not off_grid, ["sinc_margin", "rolloff"], "no path is spread over several taps"),
        (counted or name == "awgn", ["interpolation"], "this profile's paths lie on samples"),
        (not satellite, ["elevation_deg"], "there is no satellite without altitude_km"),
        (train, ["shift_hz", "altitude_km", "elevation_deg"], "a train has its own shifts"),
        (not train, ["mast_spacing_m", "mast_distance_m", "position_m"], "only a train has it"),
    ]
    return {key: reason for applies, keys, reason in rules if applies for key in keys}
