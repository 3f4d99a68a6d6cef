"""Readable names for curves, swept keys and their values.

The results keep the names of the config. An experiment says under `plot.labels` what its curves
are called in a figure, and any other name is turned into words here.
"""

import re
import textwrap
from collections.abc import Mapping
from typing import Any

from phytorch.run.display._labels import LABELS
from phytorch.run.store.results import format_value

# A curve whose name has one of these endings belongs to the curve without it.
TWINS = {"_theory": "theory", "_simulated": "simulated"}

_ACRONYMS = re.compile(
    r"afdm|awgn|bem|ber|bler|blue|[bq]psk|cce|cdma|cnn|cp|crb|csi|dfe|dft|dkl|dmrs|dps|edm|epa|etu"
    r"|eva|fdkd|fdspt|fet|i?fft|fir|gbd|hst|ici|ifdma|isi|kl|ldpc|l?mmse|n?lms|r?ls|lte|mcs|mimo"
    r"|ml|mrc|n?mse|nr|ntn|ocdm|oce|odm|ofdm|otfs|papr|pcg|pic|sfn|si?nr|sui|tdkd|tdl\w*|tdm|zf"
)
_PHRASES = {
    "ici_aware": "ICI-aware",
    "one_tap": "one-tap",
    "data_aided": "data-aided",
    "model_based": "model-based",
    "kalman": "Kalman",
    "wiener": "Wiener",
    "doppler": "Doppler",
    "jakes": "Jakes",
    "poly": "polynomial",
    "ns_p_bem": "NS-P-BEM",
    "s_p_bem": "S-P-BEM",
    "id_p_it": "ID-P-IT",
    "p_it_zf": "P-IT-ZF",
    "p_zf": "P-ZF",
}
_UNITS = {"db": "dB", "hz": "Hz", "ns": "ns", "kmh": "km/h", "km": "km", "m": "m", "deg": "degrees"}
_HERTZ = ((1e9, "G"), (1e6, "M"), (1e3, "k"), (1, ""))
# How a legend or a title gives the value of a key. Other keys get their name and unit.
_SETTINGS = {
    "snr_db": "SNR {} dB",
    "ebno_db": "$E_b/N_0$ {} dB",
    "n": "N = {}",
    "cp": "guard of {} sample(s)",
    "band": "Q = {}",
    "bem.order": "BEM order {}",
    "theta": "θ = {}",
    "modulation": "{}",
    "experiment": "{}",
    "iterations": "{} iteration(s)",
    "users": "{} user(s)",
    "n_rx": "{} receive antenna(s)",
    "link.n_rx": "{} receive antenna(s)",
    "nr.users": "{} user(s)",
    "nr.layers": "{} layer(s)",
    "nr.mcs": "MCS {}",
    "nr.resource_blocks": "{} resource block(s)",
    "waveform.symbols": "{} symbol(s)",
    "frame.frames": "{} frame(s)",
    "pilots.scheme": "{} pilots",
    "carrier_hz": "{} carrier",
    "subcarrier_spacing_hz": "{} spacing",
    "channel.profile": "{} channel",
    "channel.file": "channel {}",
    "channel.spectrum": "{} spectrum",
    "channel.n_taps": "{} tap(s)",
    "channel.delay_spread_ns": "{} ns delay spread",
    "channel.speed_kmh": "{} km/h",
    "channel.doppler": "$f_D T_s$ = {}",
    "channel.doppler_hz": "Doppler {}",
    "channel.doppler_spacings": "Doppler {} subcarrier spacing(s)",
    "impairments.backoff_db": "{} dB back-off",
    "impairments.frequency_offset": "offset of {} subcarrier spacing(s)",
    "impairments.linewidth": "linewidth × $T_s$ = {}",
}


def curve_label(name: str, labels: Mapping[str, str]) -> str:
    """What a figure calls a curve.

    >>> [curve_label(name, {"a": "Ours"}) for name in ("perfect_csi", "a_theory", "My net")]
    ['Perfect CSI', 'Ours (theory)', 'My net']
    """
    if name in labels:
        return labels[name]
    for ending, word in TWINS.items():
        if name.endswith(ending) and name != ending:
            return f"{curve_label(name.removesuffix(ending), labels)} ({word})"
    return capitalized(_words(name)) if _is_identifier(name) else plain(name)


def axis_label(key: str) -> str:
    """The label of an axis that shows a metric or a swept key.

    >>> axis_label("channel.speed_kmh"), axis_label("channel.mast_distance_m")
    ('Speed (km/h)', 'Mast distance (m)')
    """
    if key in LABELS:
        return LABELS[key]
    name, unit = _name_and_unit(key)
    return capitalized(name) + (f" ({unit})" if unit else "")


def setting_label(key: str, value: Any) -> str:
    """One value of a key, for a legend or a title.

    >>> [setting_label(*x) for x in [("carrier_hz", 28e9), ("n_rx", 1), ("rx.gain_db", 3)]]
    ['28 GHz carrier', '1 receive antenna', 'rx gain 3 dB']
    """
    if key == "code":
        return "uncoded" if value in (None, "none") else value_label(key, value)
    name, unit = _name_and_unit(key)
    if value is None or isinstance(value, bool):
        return f"{name}: {'default' if value is None else 'on' if value else 'off'}"
    if key.startswith("channel.doppler") and value == 0:
        return "no Doppler shift"
    text = value_label(key, value)
    if unit == "Hz" and isinstance(value, int | float):
        scale, prefix = next(x for x in _HERTZ if abs(value) >= x[0] or x[0] == 1)
        text, unit = f"{value / scale:.4g} {prefix}Hz", ""
    if key in _SETTINGS:
        return _SETTINGS[key].replace("(s)", "" if value == 1 else "s").format(text)
    return f"{name} {text} {unit}".strip()


def value_label(key: str, value: Any) -> str:
    """A swept value without its key, as a tick shows it.

    >>> value_label("modulation", "16qam"), value_label("channel.profile", "tdl_c")
    ('16-QAM', 'TDL-C')
    """
    if not isinstance(value, str) or not _is_identifier(value) or key == "experiment":
        return plain(value)
    if key == "modulation":
        return re.sub(r"^(\d+)_?", r"\1-", value).upper()
    if key == "channel.profile" and _ACRONYMS.fullmatch(value.partition("_")[0]):
        return value.upper().replace("_", "-")
    return value if key != "channel.profile" and any(map(str.isdigit, value)) else _words(value)


def plain(value: Any) -> str:
    """A value as text that Matplotlib does not take for a formula."""
    return format_value(value).replace("$", r"\$")


def folded(text: str, width: int) -> str:
    """The text in lines of at most `width` characters, unless that could split a formula."""
    return text if len(text) <= width or "$" in text else textwrap.fill(text, width)


def capitalized(text: str) -> str:
    """The text with a capital first letter, and the rest as it is."""
    return text[:1].upper() + text[1:]


def _is_identifier(text: str) -> bool:
    """Whether this looks like a name from a config, and not like words that someone chose."""
    return re.fullmatch(r"[a-z0-9]+(_[a-z0-9]+)*", text) is not None


def _words(name: str) -> str:
    for phrase, words in _PHRASES.items():
        name = re.sub(rf"(?<![^_]){phrase}(?![^_])", words, name)
    return " ".join(w.upper() if _ACRONYMS.fullmatch(w) else w for w in name.split("_"))


def _name_and_unit(key: str) -> tuple[str, str]:
    name = "_".join(key.removeprefix("channel.").removeprefix("impairments.").split(".")[-2:])
    if not _is_identifier(name):
        return plain(key), ""
    stem, _, ending = name.rpartition("_")
    return (_words(stem), _UNITS[ending]) if stem and ending in _UNITS else (_words(name), "")
