"""The pilots of NR's uplink: its reference signals, from 3GPP TS 38.211, section 6.4.1."""

from collections.abc import Sequence
from dataclasses import dataclass

import torch
from torch import Tensor

from phytorch import _checks as check
from phytorch.errors import ParameterError
from phytorch.waveform._gold import gold_qpsk

# For each mapping type and DMRS length, and for allocations of up to so many symbols: the pilot
# symbols after the first, with 1, 2 and 3 additional positions.
_FURTHER: dict[tuple[str, int], dict[int, tuple[tuple[int, ...], ...]]] = {
    ("A", 1): {
        7: ((), (), ()),
        9: ((7,), (7,), (7,)),
        11: ((9,), (6, 9), (6, 9)),
        12: ((9,), (6, 9), (5, 8, 11)),
        14: ((11,), (7, 11), (5, 8, 11)),
    },
    ("B", 1): {
        4: ((), (), ()),
        7: ((4,), (4,), (4,)),
        9: ((6,), (3, 6), (3, 6)),
        11: ((8,), (4, 8), (3, 6, 9)),
        14: ((10,), (5, 10), (3, 6, 9)),
    },
    ("A", 2): {9: ((),), 12: ((8,),), 14: ((10,),)},
    ("B", 2): {7: ((),), 9: ((5,),), 11: ((7,),), 14: ((9,),)},
}


@dataclass(frozen=True)
class Dmrs:
    """The demodulation reference signal (DMRS) of 5G NR: the positions and values of its pilots.

    Give it to `nr_slot`. It follows 3GPP TS 38.211, section 6.4.1.1. Two antenna ports share the
    subcarriers of a code-division multiplexing (CDM) group, and are told apart by their signs. With
    double symbols, four ports share a group.

    Attributes:
        type: The configuration type. Type 1 gives a CDM group every second subcarrier, and type 2
            gives it two of every six.
        additional: The number of pilot positions after the first, from 0 to 3. A faster channel
            needs more.
        length: 1 for single pilot symbols, or 2 for double symbols.
        mapping: The mapping type. `A` counts positions from the start of the slot, and `B` from the
            start of the allocation.
        first_symbol: The first pilot symbol of mapping A, 2 or 3.
        groups_without_data: The number of CDM groups that carry no data in a pilot symbol. A
            pilot's power is this many times a data symbol's.
        ports: The antenna port of each layer. None means 0, 1, ….
        scrambling_id: The standard's $N_{ID}$, which seeds the sequence. None takes the cell's
            identity.
        sequence: The standard's $n_{SCID}$, 0 or 1, which also enters the seed.

    Examples:
        >>> Dmrs(additional=2).symbols(0, 14)
        [2, 7, 11]
    """

    type: int = 1
    additional: int = 3
    length: int = 1
    mapping: str = "A"
    first_symbol: int = 2
    groups_without_data: int = 2
    ports: Sequence[int] | None = None
    scrambling_id: int | None = None
    sequence: int = 0

    def __post_init__(self) -> None:
        limits = {"type": (1, 2), "additional": (0, 3), "length": (1, 2), "first_symbol": (2, 3)}
        for name, (low, high) in (limits | {"sequence": (0, 1)}).items():
            object.__setattr__(self, name, check.integer(name, getattr(self, name), low, high))
        check.choice("mapping", self.mapping, ("A", "B"))
        check.integer("groups_without_data", self.groups_without_data, 1, self._groups)
        if self.scrambling_id is not None:
            check.integer("scrambling_id", self.scrambling_id, 0, 65535)
        if self.length == 2 and self.additional > 1:
            raise ParameterError("additional", self.additional, "double symbols allow 0 or 1")
        if self.first_symbol == 3 and self.mapping == "B":
            raise ParameterError("first_symbol", 3, "only mapping A has that; leave it out")
        if self.first_symbol == 3 and self.additional == 3:
            raise ParameterError("additional", 3, "NR allows that only with first_symbol=2")

    def symbols(self, start: int, count: int) -> list[int]:
        """Look up which OFDM symbols carry the pilots.

        Args:
            start: The first symbol of the allocation.
            count: The number of symbols in the allocation.

        Returns:
            The pilot symbols, counted from the start of the slot.
        """
        first, origin = (self.first_symbol, 0) if self.mapping == "A" else (0, start)
        if self.mapping == "A" and start:
            remedy = "an uplink of mapping A begins with symbol 0; use dmrs.mapping=B"
            raise ParameterError("start_symbol", start, remedy)
        fewest = max(4, first + self.length) if self.mapping == "A" else 4 * self.length - 3
        if count < fewest:
            raise ParameterError("symbols", count, f"this DMRS needs at least {fewest}")
        rows = next(x for most, x in _FURTHER[self.mapping, self.length].items() if count <= most)
        positions = (first, *(rows[self.additional - 1] if self.additional else ()))
        return [origin + position + k for position in positions for k in range(self.length)]

    def _without_data(self, n_subcarriers: int) -> Tensor:
        """`[subcarriers]`: true where a pilot symbol carries no data."""
        return self._group_of(n_subcarriers) < self.groups_without_data

    def _pilots(self, sequences: Tensor, layers: int) -> Tensor:
        """The pilots `[layers, pilot symbols, subcarriers]`, for data of unit amplitude.

        `sequences [pilot symbols, m]` has a value for each subcarrier of a CDM group.
        """
        count, size = sequences.shape
        group_of = self._group_of(size * self._groups)
        pilots = sequences.new_zeros(layers, count, len(group_of))
        for layer, port in enumerate(self.checked_ports(layers)):
            late, rest = divmod(port, 2 * self._groups)
            over_time = 1 - 2 * (torch.arange(count)[:, None] % 2) * late
            over_frequency = 1 - 2 * (torch.arange(size) % 2) * (rest % 2)
            pilots[layer][:, group_of == rest // 2] = sequences * over_time * over_frequency
        return pilots * self.groups_without_data**0.5

    def _gold_sequence(self, symbol: int, cell_id: int, first_block: int, blocks: int) -> Tensor:
        """The pilot sequence on these resource blocks. `symbol` counts within the radio frame."""
        identity = int(cell_id if self.scrambling_id is None else self.scrambling_id)
        seed = (2**17 * (symbol + 1) * (2 * identity + 1) + 2 * identity + self.sequence) % 2**31
        per_block = 12 // self._groups
        return gold_qpsk(seed, per_block * (first_block + blocks))[per_block * first_block :]

    def _low_papr_sequence(self, cell_id: int, blocks: int) -> Tensor:
        """The sequence of low peak power for transform precoding (TS 38.211, section 5.2.2).

        There is no group or sequence hopping.
        """
        if (self.type, self.groups_without_data) != (1, 2):
            remedy = "transform precoding takes type 1 with groups_without_data=2"
            raise ParameterError("dmrs.type", self.type, remedy)
        group = int(cell_id if self.scrambling_id is None else self.scrambling_id) % 30
        index = torch.arange(length := 6 * blocks)
        if length == 30:
            period, root, index = 31, group + 1, index + 1
        else:
            period = next(p for p in range(length - 1, 1, -1) if all(p % d for d in range(2, p)))
            root, index = (2 * period * (group + 1) + 31) // 62, index % period
        return torch.exp(
            -1j * torch.pi / period * (root * index * (index + 1) % (2 * period)).double()
        )

    def checked_ports(self, layers: int) -> list[int]:
        """Check that the standard allows these settings for a number of layers.

        Args:
            layers: The number of layers.

        Returns:
            The antenna port of each layer.

        Raises:
            ParameterError: If there are too few ports, or a port's pilots would lie on data.
        """
        given = range(layers) if self.ports is None else self.ports
        if not isinstance(given, Sequence) or len(given) != layers or len(set(given)) < layers:
            raise ParameterError("dmrs.ports", given, f"list {layers} different ones, one a layer")
        ports = [check.integer("dmrs.ports", port) for port in given]
        if max(ports) >= (most := 2 * self._groups * self.length):
            remedy = f"this DMRS has {most}, from 0 on; dmrs.type=2 and dmrs.length=2 have more"
            raise ParameterError("dmrs.ports", ports, remedy)
        if (
            needed := 1 + max(port // 2 % self._groups for port in ports)
        ) > self.groups_without_data:
            remedy = f"the ports {ports} would meet data; give at least {needed}"
            raise ParameterError("dmrs.groups_without_data", self.groups_without_data, remedy)
        return ports

    @property
    def _groups(self) -> int:
        return self.type + 1

    def _group_of(self, n_subcarriers: int) -> Tensor:
        return torch.arange(n_subcarriers) // self.type % self._groups


@dataclass(frozen=True)
class Ptrs:
    """The phase-tracking reference signal (PT-RS) of 5G NR: sparse pilots against phase noise.

    Give it to `nr_slot`. It puts one pilot into some resource blocks of the symbols between those
    of the demodulation reference signal (DMRS). Port 0 sends it at the data's power, with the
    values of the first DMRS symbol. The other layers leave its resource elements empty.

    Attributes:
        every_block: 2 or 4, for a pilot in every second or every fourth resource block.
        every_symbol: 1, 2 or 4, the step between its symbols. Each DMRS symbol restarts the count.
        offset: The standard's resource element offset, from 0 to 3, which chooses the subcarrier
            within a resource block.
    """

    every_block: int = 2
    every_symbol: int = 1
    offset: int = 0

    def __post_init__(self) -> None:
        for name, options in (("every_block", (2, 4)), ("every_symbol", (1, 2, 4))):
            if check.integer(name, getattr(self, name)) not in options:
                remedy = f"choose from {', '.join(map(str, options))}"
                raise ParameterError(name, getattr(self, name), remedy)
        check.integer("offset", self.offset, 0, 3)

    def _symbols(self, count: int, dmrs_symbols: Sequence[int]) -> list[int]:
        """Its symbols among `count`, with both counted from the allocation's start."""
        marks = [max((0, *(s for s in dmrs_symbols if s <= symbol))) for symbol in range(count)]
        return [
            symbol
            for symbol, mark in enumerate(marks)
            if symbol not in dmrs_symbols and (symbol - mark) % self.every_symbol == 0
        ]

    def _subcarriers(self, dmrs: Dmrs, blocks: int, rnti: int) -> list[int]:
        """Its subcarriers among those of `blocks` resource blocks, for the user `rnti`."""
        step = int(self.every_block)
        within = ((0, 2, 6, 8), (0, 1, 6, 7))[dmrs.type - 1][int(self.offset)]
        return [
            12 * block + within for block in range(rnti % (blocks % step or step), blocks, step)
        ]
