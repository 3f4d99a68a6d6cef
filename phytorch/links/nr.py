"""The transmitter of 5G NR's uplink, from the standard's own parameters."""

from collections.abc import Mapping
from dataclasses import fields
from typing import Any

from phytorch import _checks as check
from phytorch.errors import ParameterError, suggestion
from phytorch.links.slot_transmitter import SlotTransmitter
from phytorch.modem import Constellation, TransportBlock, mcs_entry, transport_block_size
from phytorch.waveform import Dmrs, nr_slot


class NrTransmitter(SlotTransmitter):
    """The physical uplink shared channel (PUSCH): a transport block in an :func:`nr_slot`.

    Args:
        resource_blocks: of 12 subcarriers each.
        subcarrier_spacing_hz: 15e3 times a power of two.
        mcs: the modulation and coding scheme (MCS), as an index into the table.
        mcs_table: of TS 38.214: 1 goes up to 64QAM, 2 up to 256QAM, and 3 has lower rates.
        layers: of each user, from 1 to 4.
        dmrs: the pilots, as a :class:`Dmrs` or a dict of its arguments.
        users: who share the slot, each with a transport block and pilot ports of its own.
        transmissions: the most that HARQ spends on a block; a config hands it to the link.
        rnti: the first user's identity, which seeds its scrambler. The others' follow on.
        cell_id: seeds the scramblers and the pilots.
        iterations: the most of the LDPC decoder; None takes its default.
        n: the FFT size; see :func:`nr_slot` for this and the remaining arguments.
        carrier_hz: for the phase compensation.
        slot_number: within the radio frame.
        start_symbol: of the allocation.
        symbols: its length.
        first_block: where it begins in frequency.
        extended_prefix: at 60 kHz.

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
    ) -> None:
        layers, users = check.integer("layers", layers, 1, 4), check.integer("users", users, 1, 12)
        slot = nr_slot(
            resource_blocks,
            subcarrier_spacing_hz,
            users * layers,
            _as_dmrs(dmrs),
            n=n,
            carrier_hz=carrier_hz,
            slot_number=slot_number,
            start_symbol=start_symbol,
            symbols=symbols,
            first_block=first_block,
            cell_id=cell_id,
            extended_prefix=extended_prefix,
        )
        scheme, rnti = mcs_entry(mcs, mcs_table), check.integer("rnti", rnti)
        size = transport_block_size(slot.n_data, scheme, layers, slot.n_subcarriers // 12)
        coded_bits = slot.n_data * layers * scheme.bits_per_symbol
        sizes = size, coded_bits, scheme.bits_per_symbol, scheme.rate, layers
        options = {} if iterations is None else {"iterations": iterations}
        blocks = [TransportBlock(*sizes, rnti + user, cell_id, **options) for user in range(users)]
        super().__init__(slot, Constellation(scheme.modulation), blocks if users > 1 else blocks[0])
        self.mcs, self.transmissions = mcs, check.integer("transmissions", transmissions, 1, 16)

    def extra_repr(self) -> str:
        size, users = self.message_shape[-1], self._users
        scheme = f"{self.constellation.modulation} at rate {users * size / self.coded_bits:.2f}"
        return f"mcs={self.mcs}: {scheme}, {size:,} bits a slot" + " and user" * (users > 1)


def _as_dmrs(dmrs: Dmrs | Mapping[str, Any] | None) -> Dmrs | None:
    if isinstance(dmrs, Dmrs | None):
        return dmrs
    if not isinstance(dmrs, Mapping):
        raise ParameterError("dmrs", dmrs, "set its keys, as in nr.dmrs.type=2")
    names = [field.name for field in fields(Dmrs)]
    for name in dmrs.keys() - set(names):
        raise ParameterError(f"dmrs.{name}", dmrs[name], f"no such key; {suggestion(name, names)}")
    with check.renamed(**{name: f"dmrs.{name}" for name in names}):
        return Dmrs(**dmrs)
