"""The setting that a figure's title names: size, modulation, code, antennas, channel and speed."""

from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from pathlib import PurePath
from typing import Any

from phytorch.run.store.stored import Run

# In the order in which they replace each other.
_DOPPLER = ("doppler_spacings", "doppler_hz", "speed_kmh", "doppler")
_CODES = {"LdpcCode": "LDPC", "TurboCode": "turbo code", "ConvolutionalCode": "convolutional code"}


def setting_of(
    config: Mapping[str, Any],
    built: Collection[str],
    links: Sequence[Any] = (),
    look_up: Callable[[str, str], Any] = lambda key, reference: None,
) -> dict[str, Any]:
    """The values that a reader needs to know, by their keys in the config.

    A key that is swept is left out.

    Args:
        config: resolved, as plain data.
        built: the names of the parts that the curves use. Every config has a channel and a
            modulation, but not every experiment needs them.
        links: the links themselves, which know what a config only implies, such as the modulation
            and the code rate of an NR slot. A stored run has none.
        look_up: gives the value of a key that refers to a part, as `'@slot.n'` does, or None.
    """
    facts: dict[str, Any] = {}

    def take(*keys: str, unless: Any = None) -> None:
        for key in keys:
            value = _select(config, key)
            value = value[0] if isinstance(value, list) and len(value) == 1 else value
            value = look_up(key, value) if str(value).startswith("@") else value
            if isinstance(value, str | int | float) and value != unless:
                facts[key] = value

    is_nr = _select(config, "nr.resource_blocks") is not None
    if is_nr:
        take("nr.resource_blocks", "subcarrier_spacing_hz")
    elif {"channel", "waveform"} & set(built):
        take("n", "waveform.symbols")
    if _select(config, "nr.mcs") is not None:
        facts |= _coding_of_nr(links)
        take(*() if "modulation" in facts else ["nr.mcs"])
    elif "constellation" in built and _select(config, "link.finalists") is None:
        take("modulation")  # with finalists, each curve chooses its own
        facts |= _code(config.get("code"))
    take("nr.users", "nr.layers", "link.n_rx", "n_rx", unless=1)

    if "channel" in built:
        is_given = _select(config, "channel.file") is not None
        take(key := "channel.file" if is_given else "channel.profile")
        profile = str(facts.get(key, ""))
        if profile and (is_given or PurePath(profile).suffix):
            facts[key] = PurePath(profile).name
        elif profile in ("exponential", "uniform"):
            take("channel.n_taps")
        elif "tdl" in profile:
            take("channel.delay_spread_ns")
        shift = next((k for k in _DOPPLER if _select(config, f"channel.{k}") is not None), None)
        if shift and not is_given and profile not in ("awgn", "paths"):
            take(f"channel.{shift}", *["carrier_hz"] * (shift == "speed_kmh"))
            take(*["subcarrier_spacing_hz"] * (shift in ("speed_kmh", "doppler_hz")))
    take("impairments.backoff_db")
    take("impairments.frequency_offset", "impairments.linewidth", unless=0)
    return facts


def setting_of_run(run: Run) -> dict[str, Any]:
    """The setting of a stored run. The first release did not record it, but its config has most."""
    if isinstance(recorded := run.record.get("setting"), dict):
        return recorded
    built = {name for parts in run.record.get("built", ()) for name in parts}
    return {"experiment": run.record.get("choices", {}).get("experiment")} | setting_of(
        run.config, built
    )


def shared(settings: Iterable[Mapping[str, Any]]) -> dict[str, Any]:
    """The keys that have one value in all these settings."""
    first, *others = settings
    return {k: v for k, v in first.items() if all(k in x and x[k] == v for x in others)}


def _coding_of_nr(links: Sequence[Any]) -> dict[str, Any]:
    for link in links:
        if (sender := getattr(link, "transmitter", None)) is not None:
            rate = sender.n_users * sender.message_shape[-1] / sender.coded_bits
            return {"modulation": sender.constellation.modulation, "code": f"LDPC rate {rate:.2f}"}
    return {}


def _code(node: Any) -> dict[str, Any]:
    if not isinstance(node, Mapping):
        return {} if node else {"code": None}
    kind = str(node.get("_target_")).rpartition(".")[2]
    rate = node.get("rate")
    return {"code": _CODES.get(kind, kind) + (f" rate {rate:.3g}" if type(rate) is float else "")}


def _select(node: Any, key: str) -> Any:
    for name in key.split("."):
        node = node.get(name) if isinstance(node, Mapping) else None
    return node
