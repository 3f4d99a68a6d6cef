"""What each curve sends, where an experiment compares waveforms."""

from phytorch.links import BlockLink, Link, SlotLink
from phytorch.run.config.builder import Builder
from phytorch.run.config.curves import Curves


def frames_of(builder: Builder, curves: Curves) -> dict[str, str]:
    """A line on bandwidth, duration, data and energy for each group of like curves."""
    node, units = builder.config.get("waveform"), ("n", "subcarrier_spacing_hz")
    n, spacing_hz = (builder.config.get(key) for key in units)
    compares = isinstance(node, dict) and node.get("_partial_")
    if not compares or not isinstance(n, int) or not isinstance(spacing_hz, int | float):
        return {}
    groups: dict[str, list[str]] = {}
    for link, name in curves.links:
        if name is not None and (line := _line(getattr(link, "link", link), n, spacing_hz)):
            groups.setdefault(line, []).append(name)
    return {f"frame of {', '.join(names)}": line for line, names in groups.items()}


def _line(link: Link, n: int, spacing_hz: float) -> str | None:
    if isinstance(link, BlockLink):
        waveform, data = link.waveform, link.pilots.layouts[0].n_data
        shape = f"{type(waveform).__name__}({waveform.extra_repr()})"
        width, length, bits = n, waveform.period / n, data * link.constellation.bits_per_symbol
        bits = bits if link.code is None else link.code.sizes(bits)[0]
    elif isinstance(link, SlotLink):
        slot, bits = link.transmitter.slot, link.transmitter.message_shape[-1]
        shape, data = f"Slot({slot.n_subcarriers}×{slot.n_symbols})", slot.n_data
        width, length = slot.n_subcarriers, slot.n_samples / slot.n
    else:
        return None
    power = link.energy_per_bit(link.curves[0]) * bits / (width * length)
    return (
        f"{shape}, {width * spacing_hz / 1e6:.4g} MHz for {length / spacing_hz * 1e3:.4g} ms, "
        f"{data:,} data symbols, {bits:,} bits, mean power {power:.2f}"
    )
