"""The uplink transmitter of 5G New Radio (NR), built from the standard's own parameters."""

from collections.abc import Mapping
from dataclasses import fields
from typing import Any

from phytorch import _checks as check
from phytorch.channel._unused import report_unused
from phytorch.design import Design
from phytorch.errors import ParameterError, suggestion
from phytorch.links.chains.slot_transmitter import SlotTransmitter
from phytorch.modem import Constellation, TransportBlock, mcs_entry, transport_block_size
from phytorch.waveform import Dmrs, Ptrs, Slot, nr_slot

_PILOT_KEYS = [f"{kind.__name__.lower()}.{x.name}" for kind in (Dmrs, Ptrs) for x in fields(kind)]


class NrTransmitter(SlotTransmitter):
    """The transmitter of the physical uplink shared channel (PUSCH) of 5G New Radio (NR).

    It sends one transport block in one slot: cyclic redundancy check (CRC), low-density
    parity-check (LDPC) code, rate matching, scrambling, mapping, pilots and OFDM. It is a
    `SlotTransmitter` whose slot, constellation and code follow from the standard's parameters. Call
    it on bits `[..., *message_shape]` to get samples `[..., tx, n_samples]`, at a sample rate of
    `slot.n * subcarrier_spacing_hz`. Give the same object to a `SlotReceiver`.

    Args:
        resource_blocks: The width of the allocation, from 1 to 275 blocks of 12 subcarriers.
        subcarrier_spacing_hz: 15e3 times a power of two, up to 960e3.
        mcs: The modulation and coding scheme (MCS), as a row of the table. The default is 64QAM at
            a code rate of 0.75.
        mcs_table: The table of TS 38.214. Table 1 goes up to 64QAM, 2 to 256QAM and 4 to 1024QAM.
            Table 3 has lower rates.
        layers: The spatial streams of each user, from 1 to 4. Each has a transmit antenna.
        dmrs: The pilots, which NR calls the demodulation reference signal (DMRS), as a `Dmrs` or a
            dict of its arguments. None gives type 1 on the symbols 2, 5, 8 and 11.
        ptrs: The phase-tracking reference signal (PT-RS), which are further pilots against phase
            noise: true, a `Ptrs`, or a dict of its arguments. None or false sends none.
        transform_precoding: Send DFT-spread OFDM, which has its own pilots and MCS tables.
        alamouti: Send one layer from two antennas in Alamouti's code, which NR does not have.
        users: How many users share the slot, each with a transport block and pilot ports of its
            own.
        transmissions: How often hybrid automatic repeat request (HARQ) may send one block. A
            `SlotLink` follows this number; one call of the transmitter gives one transmission.
        rnti: The radio network temporary identifier of the first user, which seeds its scrambler.
            Further users take the following numbers.
        cell_id: The cell's identity, from 0 to 1007, which seeds the scramblers and the pilots.
        iterations: The most iterations of the LDPC decoder. None gives 20, or 30 on base graph 2.
        n: The FFT size, a multiple of 128. None takes the smallest power of two, from 128 on, that
            the subcarriers fill to at most 85%.
        carrier_hz: The carrier frequency, for the standard's phase compensation of each symbol.
            None leaves that out.
        slot_number: The slot's place in the radio frame, which sets its pilots and cyclic prefixes.
        start_symbol: The first OFDM symbol of the allocation.
        symbols: The number of OFDM symbols in the allocation. None takes all up to the slot's end.
        first_block: The common resource block where the allocation begins, from which the pilot
            sequence counts.
        extended_prefix: Send 12 symbols with the extended cyclic prefix, which needs 60 kHz.
        slot_design: A `Design` whose pilots and data amplitudes replace the standard's. Its
            constellation, if it has one, replaces that of the MCS.

    Examples:
        >>> send = NrTransmitter(resource_blocks=51, subcarrier_spacing_hz=30e3, mcs=24)
        >>> send.message_shape, send.coded_bits, send.constellation
        ((27656,), 36720, Constellation(64qam))
        >>> send.slot.n, send.slot.n_samples, send.slot.pilot_symbols
        (1024, 15360, [2, 5, 8, 11])
    """

    def __init__(
        self,
        resource_blocks: int = 52,
        subcarrier_spacing_hz: float = 15e3,
        mcs: int = 24,
        mcs_table: int = 1,
        layers: int = 1,
        dmrs: Dmrs | Mapping[str, Any] | None = None,
        *,
        ptrs: bool | Ptrs | Mapping[str, Any] | None = None,
        transform_precoding: bool = False,
        alamouti: bool = False,
        users: int = 1,
        transmissions: int = 1,
        rnti: int = 1,
        cell_id: int = 0,
        iterations: int | None = None,
        n: int | None = None,
        carrier_hz: float | None = None,
        slot_number: int = 0,
        start_symbol: int = 0,
        symbols: int | None = None,
        first_block: int = 0,
        extended_prefix: bool = False,
        slot_design: Design | None = None,
    ) -> None:
        layers, users = check.integer("layers", layers, 1, 4), check.integer("users", users, 1, 12)
        dft_spread = check.flag("transform_precoding", transform_precoding)
        if check.flag("alamouti", alamouti) and dft_spread:
            raise ParameterError("alamouti", True, "it is not built for transform precoding")
        slot = nr_slot(
            resource_blocks,
            subcarrier_spacing_hz,
            users * layers,
            _settings(Dmrs, dmrs),
            ptrs=_settings(Ptrs, {} if ptrs is True else None if ptrs is False else ptrs),
            precoding="transform" if dft_spread else "alamouti" if alamouti else "none",
            rnti=rnti,
            n=n,
            carrier_hz=carrier_hz,
            slot_number=slot_number,
            start_symbol=start_symbol,
            symbols=symbols,
            first_block=first_block,
            cell_id=cell_id,
            extended_prefix=extended_prefix,
        )
        scheme, rnti = mcs_entry(mcs, mcs_table, dft_spread), check.integer("rnti", rnti)
        # The block keeps its size with PT-RS, and so has a slightly higher rate.
        pilots = (slot.pilots[0] != 0).sum(-1)
        ptrs_elements = int(pilots[pilots <= resource_blocks].sum())
        size = transport_block_size(
            slot.n_data + ptrs_elements, scheme, layers, int(resource_blocks)
        )
        constellation = Constellation(scheme.modulation)
        if slot_design is not None:
            given = {"dmrs": dmrs, "ptrs": ptrs or None} | dict.fromkeys(_PILOT_KEYS)
            report_unused(NrTransmitter, given, dict.fromkeys(given, "slot_design replaces it"))
            slot, constellation = _designed(slot_design, slot, constellation, mcs)
            size = transport_block_size(slot.n_data, scheme, layers)
        coded_bits = slot.n_data * layers * scheme.bits_per_symbol
        sizes = size, coded_bits, scheme.bits_per_symbol, scheme.rate, layers
        blocks = [
            TransportBlock(*sizes, rnti + user, cell_id, iterations=iterations)
            for user in range(users)
        ]
        super().__init__(slot, constellation, blocks if users > 1 else blocks[0])
        self.mcs, self.transmissions = mcs, check.integer("transmissions", transmissions, 1, 16)

    def extra_repr(self) -> str:
        """The modulation, the code rate and the size of the message, in one line."""
        size, users = self.message_shape[-1], self.n_users
        scheme = f"{self.constellation.modulation} at rate {users * size / self.coded_bits:.2f}"
        return f"mcs={self.mcs}: {scheme}, {size:,} bits a slot" + " and user" * (users > 1)


def _designed(
    design: Design, frame: Slot, usual: Constellation, mcs: int
) -> tuple[Slot, Constellation]:
    """The design's pilots and amplitudes on the timing of `frame`, and the constellation."""
    if not isinstance(design, Design):
        remedy = "give a Design; in a config, the path of its file, as in ./design.json"
        raise ParameterError("slot_design", design, remedy)
    if (own := design.slot) is None:
        raise ParameterError("slot_design", "…", "this design has no slot")
    if own.pilots.shape != frame.pilots.shape or own.precoding != frame.precoding:
        remedy = (
            f"it is for resource_blocks={own.n_subcarriers / 12:g}, layers={own.n_layers} in all, "
            f"{own.n_symbols} symbols and the precoding {own.precoding}; set those, or design anew"
        )
        raise ParameterError("slot_design", "…", remedy)
    constellation = design.constellation or usual
    if (bits := constellation.bits_per_symbol) != usual.bits_per_symbol:
        remedy = f"the design has {2**bits} points of its own; choose a row of that modulation"
        raise ParameterError("mcs", mcs, remedy)
    return frame.with_pattern(own.pilots, own.amplitudes), constellation


def _settings(kind: Any, given: Any) -> Any:
    """A `Dmrs` or a `Ptrs`, from an instance or from a dict of its arguments."""
    key, names = kind.__name__.lower(), [field.name for field in fields(kind)]
    if given is None or isinstance(given, kind):
        return given
    if not isinstance(given, Mapping):
        remedy = "give true or false, or" if kind is Ptrs else "give"
        raise ParameterError(key, given, f"{remedy} its keys: {', '.join(names)}")
    for name in given.keys() - set(names):
        raise ParameterError(
            f"{key}.{name}", given[name], f"no such key; {suggestion(name, names)}"
        )
    with check.renamed(**{name: f"{key}.{name}" for name in names}):
        return kind(**given)
