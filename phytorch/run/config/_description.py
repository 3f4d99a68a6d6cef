"""The lines with which a run shows what its config has built, and what the defaults chose."""

from typing import Any

from torch import nn

from phytorch.channel import ChannelStatistics
from phytorch.links import BlockLink, Link, SlotLink
from phytorch.run.config.builder import Builder
from phytorch.run.config.curves import Curves


def describe(builder: Builder, curves: Curves) -> dict[str, str]:
    """A line on each part that can describe itself, and on each waveform that is compared."""
    return _parts(builder.parts) | _frames(builder, curves)


def _parts(parts: dict[str, Any]) -> dict[str, str]:
    lines: dict[str, str] = {}
    for name, part in parts.items():
        if any(part is parts[other] for other in lines):
            continue
        if isinstance(part, nn.Module):
            if details := part.extra_repr():
                lines[name] = f"{type(part).__name__}({details})"
        elif isinstance(part, ChannelStatistics):
            lines[name] = repr(part)
    return lines


def _frames(builder: Builder, curves: Curves) -> dict[str, str]:
    """Where each curve has its own waveform, the bandwidth, duration, data and power of each."""
    node, units = builder.config.get("waveform"), ("n", "subcarrier_spacing_hz")
    n, spacing_hz = (builder.config.get(key) for key in units)
    compares = isinstance(node, dict) and node.get("_partial_")
    if not compares or not isinstance(n, int) or not isinstance(spacing_hz, int | float):
        return {}
    groups: dict[str, list[str]] = {}
    for link, name in curves.links:
        if name is not None and (line := _frame(getattr(link, "link", link), n, spacing_hz)):
            groups.setdefault(line, []).append(name)
    return {f"frame of {', '.join(names)}": line for line, names in groups.items()}


def _frame(link: Link, n: int, spacing_hz: float) -> str | None:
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
