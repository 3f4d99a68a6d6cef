"""The transmitter of 5G NR's uplink, from the standard's own parameters."""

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
    """The physical uplink shared channel (PUSCH): a transport block in an `nr_slot`.

    Args:
        resource_blocks: of 12 subcarriers each.
        subcarrier_spacing_hz: 15e3 times a power of two.
        mcs: the modulation and coding scheme (MCS), as an index into the table.
        mcs_table: of TS 38.214: 1 goes up to 64QAM, 2 to 256QAM, 4 to 1024QAM; 3 has lower rates.
        layers: of each user, from 1 to 4.
        dmrs: the pilots, as a `Dmrs` or a dict of its arguments.
        ptrs: pilots against phase noise: true, a `Ptrs`, or a dict of its arguments.
        transform_precoding: DFT-spread OFDM, with its own pilots and MCS tables.
        alamouti: send one layer from two antennas in Alamouti's code, which NR does not have.
        users: who share the slot, each with a transport block and pilot ports of its own.
        transmissions: the most that HARQ spends on a block; a config hands it to the link.
        rnti: the first user's identity, which seeds its scrambler. The others' follow on.
        cell_id: seeds the scramblers and the pilots.
        iterations: the most of the LDPC decoder; None takes its default.
        n: the FFT size; see `nr_slot` for this and the remaining arguments.
        carrier_hz: for the phase compensation.
        slot_number: within the radio frame.
        start_symbol: of the allocation.
        symbols: its length.
        first_block: where it begins in frequency.
        extended_prefix: at 60 kHz.
        slot_design: a `Design` whose pilots and amplitudes replace the standard's, and
            whose constellation, if it has one, replaces the MCS's.

    >>> send = NrTransmitter(resource_blocks=51, subcarrier_spacing_hz=30e3, mcs=24)
    >>> send.message_shape, send.coded_bits, send.constellation
    ((27656,), 36720, Constellation(64qam))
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
        spread = check.flag("transform_precoding", transform_precoding)
        if check.flag("alamouti", alamouti) and spread:
            raise ParameterError("alamouti", True, "it is not built for transform precoding")
        slot = nr_slot(
            resource_blocks,
            subcarrier_spacing_hz,
            users * layers,
            _settings(Dmrs, dmrs),
            ptrs=_settings(Ptrs, {} if ptrs is True else None if ptrs is False else ptrs),
            precoding="transform" if spread else "alamouti" if alamouti else "none",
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
        scheme, rnti = mcs_entry(mcs, mcs_table, spread), check.integer("rnti", rnti)
        # The block keeps its size with PT-RS, and so has a slightly higher rate.
        pilots = (slot.pilots[0] != 0).sum(-1)
        taken = int(pilots[pilots <= resource_blocks].sum())
        size = transport_block_size(slot.n_data + taken, scheme, layers, int(resource_blocks))
        constellation = Constellation(scheme.modulation)
        if slot_design is not None:
            given = {"dmrs": dmrs, "ptrs": ptrs or None} | dict.fromkeys(_PILOT_KEYS)
            report_unused(NrTransmitter, given, dict.fromkeys(given, "slot_design replaces it"))
            slot, constellation = _designed(slot_design, slot, constellation, mcs)
            size = transport_block_size(slot.n_data, scheme, layers)
        coded_bits = slot.n_data * layers * scheme.bits_per_symbol
        sizes = size, coded_bits, scheme.bits_per_symbol, scheme.rate, layers
        options = {} if iterations is None else {"iterations": iterations}
        blocks = [TransportBlock(*sizes, rnti + user, cell_id, **options) for user in range(users)]
        super().__init__(slot, constellation, blocks if users > 1 else blocks[0])
        self.mcs, self.transmissions = mcs, check.integer("transmissions", transmissions, 1, 16)

    def extra_repr(self) -> str:
        size, users = self.message_shape[-1], self.n_users
        scheme = f"{self.constellation.modulation} at rate {users * size / self.coded_bits:.2f}"
        return f"mcs={self.mcs}: {scheme}, {size:,} bits a slot" + " and user" * (users > 1)


def _designed(
    design: Design, frame: Slot, usual: Constellation, mcs: int
) -> tuple[Slot, Constellation]:
    """The design's pattern on the timing of `frame`, and the constellation to send."""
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
    """A `Dmrs` or `Ptrs`, from one or from the keys of a config."""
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
