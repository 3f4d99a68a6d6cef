"""The slot of 5G New Radio's (NR) uplink shared channel: 3GPP TS 38.211, sections 4 to 6."""

import math
from fractions import Fraction

import torch

from phytorch import _checks as check
from phytorch.errors import ParameterError
from phytorch.waveform.dmrs import Dmrs, Ptrs
from phytorch.waveform.slot import Slot

_SPACINGS_HZ = [15e3 * 2**numerology for numerology in range(7)]
_MOST_BLOCKS, _MOST_OCCUPANCY, _SHORTEST_FFT = 275, 0.85, 128


def nr_slot(
    resource_blocks: int = 52,
    subcarrier_spacing_hz: float = 15e3,
    layers: int = 1,
    dmrs: Dmrs | None = None,
    *,
    ptrs: Ptrs | None = None,
    precoding: str = "none",
    n: int | None = None,
    carrier_hz: float | None = None,
    slot_number: int = 0,
    start_symbol: int = 0,
    symbols: int | None = None,
    first_block: int = 0,
    cell_id: int = 0,
    rnti: int = 1,
    extended_prefix: bool = False,
) -> Slot:
    """One user's allocation in a 5G New Radio (NR) uplink slot, with its pilots.

    The slot is that of the physical uplink shared channel (PUSCH) in 3GPP TS 38.211, centred on the
    carrier. Each layer has an antenna of its own, and a resource element with data has unit energy
    over all antennas. The sample rate is `n · subcarrier_spacing_hz`.

    Args:
        resource_blocks: The bandwidth in resource blocks of 12 subcarriers, from 1 to 275.
        subcarrier_spacing_hz: 15e3 times a power of two, up to 960e3.
        layers: The number of data streams. One user has up to 4, and several users together as many
            as there are pilot ports.
        dmrs: The demodulation reference signal (DMRS). None means type 1 on the symbols 2, 5, 8 and
            11.
        ptrs: The phase-tracking reference signal (PT-RS), against phase noise. None sends none.
        precoding: `none`; `transform`, which is DFT-spread OFDM with its own pilots of low peak
            power; or `alamouti`, which is not in the standard and sends one layer from two ports.
        n: The FFT size, a multiple of 128. None takes the smallest power of two, from 128 on, of
            which the subcarriers fill at most 85%.
        carrier_hz: If given, each symbol gets the standard's phase compensation for this carrier
            frequency (section 5.4).
        slot_number: The slot's number within the radio frame of 10 ms. It seeds the pilots, and
            decides which symbols have the longer cyclic prefix.
        start_symbol: The allocation's first OFDM symbol. The returned slot holds only the
            allocation's symbols.
        symbols: The number of symbols in the allocation. None means all up to the slot's end.
        first_block: The common resource block at which the allocation begins. It selects the
            stretch of the pilot sequence.
        cell_id: The cell's identity, from 0 to 1007, which seeds the pilots.
        rnti: The user's radio network temporary identifier, which places the PT-RS.
        extended_prefix: Use 12 symbols with a cyclic prefix of `n / 4`; only at 60 kHz.

    Returns:
        The slot, which maps data `[..., layers, n_data]` to samples `[..., tx, n_samples]`.

    Examples:
        >>> slot = nr_slot(51, 30e3)
        >>> slot.n, slot.n_samples, slot.prefixes[:3], slot.n_data
        (1024, 15360, [88, 72, 72], 6120)
    """
    blocks = check.integer("resource_blocks", resource_blocks, 1, _MOST_BLOCKS)
    first_block = check.integer("first_block", first_block, 0, 2199 + _MOST_BLOCKS)
    layers, cell_id = check.integer("layers", layers, 1), check.integer("cell_id", cell_id, 0, 1007)
    dmrs, n = Dmrs() if dmrs is None else dmrs, _fft_size(n, 12 * blocks)
    slots = _slots_per_subframe(subcarrier_spacing_hz, extended_prefix)
    per_slot = 12 if extended_prefix else 14
    number = check.integer("slot_number", slot_number, 0, 10 * slots - 1)
    start = check.integer("start_symbol", start_symbol, 0, per_slot - 1)
    left = per_slot - start
    count = left if symbols is None else check.integer("symbols", symbols, 1, left)

    rows = [symbol - start for symbol in dmrs.symbols(start, count)]
    in_frame = number * per_slot + start
    if check.choice("precoding", precoding, ("none", "transform", "alamouti")) == "transform":
        _check_transform(blocks, layers, ptrs)
        sequences = [dmrs._low_papr_sequence(cell_id, blocks)] * len(rows)
    else:
        sequences = [
            dmrs._gold_sequence(in_frame + row, cell_id, first_block, blocks) for row in rows
        ]
    if precoding == "alamouti" and layers != 1:
        raise ParameterError("layers", layers, "Alamouti's code carries one layer")
    n_tx = 2 if precoding == "alamouti" else layers
    pilots = torch.zeros(n_tx, count, 12 * blocks, dtype=torch.complex128)
    pilots[:, rows] = dmrs._pilots(torch.stack(sequences), n_tx)
    amplitudes = torch.ones(count, 12 * blocks, dtype=torch.float64)
    amplitudes[rows] = (~dmrs._without_data(12 * blocks)).double()
    if ptrs is not None:
        if dmrs.checked_ports(n_tx)[0] != 0:
            raise ParameterError("dmrs.ports", dmrs.ports, "PT-RS goes with port 0; list it first")
        columns = ptrs._subcarriers(dmrs, blocks, check.integer("rnti", rnti))
        for row in ptrs._symbols(count, rows):
            pilots[0, row, columns], amplitudes[row, columns] = pilots[0, rows[0], columns].sgn(), 0
    if not amplitudes.any():
        raise ParameterError("symbols", count, "the pilots leave no room for data; give more")

    # Prefixes and phases count from the start of the subframe, which lasts 1 ms.
    prefixes = [
        n // 4 if extended_prefix else (9 + slots * (symbol % (7 * slots) == 0)) * n // 128
        for symbol in range(in_frame % (slots * per_slot) + count)
    ]
    carrier = 0 if carrier_hz is None else check.positive("carrier_hz", carrier_hz)
    cycles_per_sample = Fraction(carrier) / (n * Fraction(subcarrier_spacing_hz))
    ends = (sum(prefixes[: symbol + 1]) + symbol * n for symbol in range(len(prefixes)))
    phases = [-2 * math.pi * float(cycles_per_sample * end % 1) for end in ends]
    scale = n_tx**-0.5
    return Slot(
        n, prefixes[-count:], pilots * scale, amplitudes * scale, None, phases[-count:], precoding
    )


def _check_transform(blocks: int, layers: int, ptrs: Ptrs | None) -> None:
    allowed = [size for size in range(5, _MOST_BLOCKS + 1) if 30**8 % size == 0]
    if blocks not in allowed:
        nearest = sorted(sorted(allowed, key=lambda size: abs(size - blocks))[:2])
        remedy = "transform precoding takes a product of 2s, 3s and 5s from 5 on, such as {} or {}"
        raise ParameterError("resource_blocks", blocks, remedy.format(*nearest))
    if layers != 1:
        raise ParameterError("layers", layers, "transform precoding takes one user with one layer")
    if ptrs is not None:
        raise ParameterError("ptrs", "…", "it is not built for transform precoding; give null")


def _fft_size(n: int | None, subcarriers: int) -> int:
    if n is None:
        return max(_SHORTEST_FFT, 2 ** math.ceil(math.log2(subcarriers / _MOST_OCCUPANCY)))
    if check.integer("n", n, 1) % _SHORTEST_FFT or n < subcarriers:
        remedy = f"give a multiple of 128 that holds the {subcarriers} subcarriers, or null"
        raise ParameterError("n", n, remedy)
    return int(n)


def _slots_per_subframe(spacing_hz: float, extended_prefix: bool) -> int:
    if check.positive("subcarrier_spacing_hz", spacing_hz) not in _SPACINGS_HZ:
        options = ", ".join(f"{spacing / 1e3:g}e3" for spacing in _SPACINGS_HZ)
        raise ParameterError("subcarrier_spacing_hz", spacing_hz, f"NR has {options}")
    if check.flag("extended_prefix", extended_prefix) and spacing_hz != 60e3:
        raise ParameterError(
            "extended_prefix", True, "NR has it at subcarrier_spacing_hz=60e3 only"
        )
    return round(spacing_hz / 15e3)
