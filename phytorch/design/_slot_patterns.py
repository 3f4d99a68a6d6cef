"""Patterns of pilots and data on a slot: NR's, the regular ones, and one that is trained."""

from collections.abc import Iterator
from itertools import product
from typing import NamedTuple

import torch
from torch import Tensor

from phytorch.block import Block
from phytorch.errors import ParameterError
from phytorch.linalg import squared_magnitude
from phytorch.waveform import Dmrs, Ptrs, Slot, nr_slot

_FIRST_PILOTS = 0.3  # the pilots' amplitude at the start of a training, relative to the data's
_SHARES = (0.05, 0.08, 0.12, 0.16, 0.2, 0.25, 0.3, 0.36, 0.43, 0.5)
_FAINT = 0.1  # an element with less than this share of the data's mean energy loses its data


class Pattern(NamedTuple):
    """Pilots and data amplitudes, both `[tx, symbols, subcarriers]`, of mean energy 1."""

    pilots: Tensor
    amplitudes: Tensor
    name: str = "trained"

    @classmethod
    def scaled(cls, pilots: Tensor, amplitudes: Tensor, name: str = "trained") -> "Pattern":
        """The pattern with these values, scaled to a mean energy of 1."""
        amplitudes = amplitudes.expand(pilots.shape)
        scale = (squared_magnitude(pilots) + amplitudes.square()).sum(0).mean().rsqrt()
        return cls(pilots * scale, amplitudes * scale, name)


def dmrs_patterns(slot: Slot) -> Iterator[Pattern]:
    """Every demodulation reference signal that NR allows on this allocation.

    Each comes without a phase-tracking reference signal (PT-RS), and with two densities of it.
    """
    places, layers = set(), slot.n_tx
    for kind, groups, length, additional, (mapping, first), step in product(
        (1, 2), (1, 2, 3), (1, 2), range(4), (("A", 2), ("A", 3), ("B", 2)), (1, 2)
    ):
        ports = list(range(0, step * layers, step))
        try:
            dmrs = Dmrs(kind, additional, length, mapping, first, groups, ports)
            dmrs.checked_ports(layers)
            place = kind, groups, *ports, length, *dmrs.symbols(0, slot.n_symbols)
        except ParameterError:
            continue
        if place in places:
            continue
        places.add(place)
        name = (
            f"type={kind}, additional={additional}, length={length}, mapping={mapping}, "
            f"first_symbol={first}, groups_without_data={groups}, ports={ports}"
        )
        for every in (0, 1, 2):
            ptrs = Ptrs(every_symbol=every) if every else None
            own = nr_slot(
                slot.n_subcarriers // 12, 15e3, layers, dmrs, ptrs=ptrs, symbols=slot.n_symbols
            )
            tracked = f", PT-RS with every_symbol={every}" * bool(every)
            yield Pattern.scaled(own.pilots, own.amplitudes, name + tracked)


def lattice_patterns(slot: Slot) -> Iterator[Pattern]:
    """Pilots of one power at even steps in time and frequency, with or without empty neighbours.

    They move by a fixed shift from one pilot symbol to the next, and the layers take turns.
    """
    layers, n_symbols, width = slot.pilots.shape
    generator = torch.Generator().manual_seed(0)
    phases = 1j ** torch.randint(4, slot.pilots.shape, generator=generator).double()
    for period, spacing in product((1, 2, 3, 4, 6), (2, 3, 4, 6, 8, 10, 12, 14, 16, 18, 24, 36)):
        if spacing < layers or not 6 <= period * spacing <= 96:
            continue
        rows = torch.arange((n_symbols - 1) % period // 2, n_symbols, period)
        for shift, guard in product(sorted({0, spacing // 2, round(0.38 * spacing)}), (0, 1, 2)):
            if guard and 2 * guard * layers > spacing:
                continue
            starts = shift * torch.arange(len(rows)) + spacing // 4
            starts = starts + (torch.arange(layers) * spacing // layers)[:, None]
            lags = (torch.arange(width) - starts[..., None]) % spacing
            pilots = torch.zeros(layers, n_symbols, width, dtype=torch.complex128)
            pilots[:, rows] = (lags == 0) * phases[:, rows]
            amplitudes = torch.ones(n_symbols, width, dtype=torch.float64)
            amplitudes[rows] = (lags.minimum(spacing - lags) > guard).all(0).double()
            name = (
                f"pilots every {period} symbols and {spacing} subcarriers, shifted by {shift}, "
                f"with {guard} empty on each side"
            )
            if amplitudes.any() and pilots.flatten(1).any(1).all():
                yield _shared(Pattern(pilots, amplitudes.expand(pilots.shape), name), 0.2)


def with_shares(pattern: Pattern) -> Iterator[Pattern]:
    """The pattern with each of several shares of the energy in its pilots."""
    for share in _SHARES:
        yield _shared(pattern, share)._replace(name=f"{pattern.name} and {share:.0%} of the energy")


def _shared(pattern: Pattern, share: float) -> Pattern:
    pilots, amplitudes, name = pattern
    pilots = pilots * (share**0.5 / torch.linalg.vector_norm(pilots))
    return Pattern.scaled(pilots, amplitudes * ((1 - share) ** 0.5 / amplitudes.norm()), name)


class TrainedPattern(Block):
    """A trainable pilot and data amplitude on each resource element.

    Training starts from weak random pilots on top of data of equal amplitudes.
    """

    pilots: Tensor
    amplitudes: Tensor
    has_pilot: Tensor
    has_data: Tensor

    def __init__(self, shape: torch.Size, seed: int) -> None:
        super().__init__()
        generator = torch.Generator().manual_seed(seed % 2**63)
        noise = torch.randn(shape, generator=generator, dtype=torch.complex128)
        self._store("pilots", _FIRST_PILOTS * noise, True)
        self._store("amplitudes", torch.ones(shape[1:], dtype=torch.float64), True)
        for name in ("has_pilot", "has_data"):
            self._store(name, torch.ones(shape[1:], dtype=torch.bool), False)

    def forward(self) -> Pattern:
        """The pattern as it is while it is trained."""
        return Pattern.scaled(self.pilots * self.has_pilot, self.amplitudes.abs() * self.has_data)

    def sent(self, apart: bool) -> Pattern:
        """The pattern as it would be if `settle` were called now."""
        has_pilot, has_data = self._roles(apart)
        return Pattern.scaled(self.pilots * has_pilot, self.amplitudes.abs() * has_data)

    def settle(self, apart: bool) -> None:
        """Take the data off elements where it is weak. With `apart`, none keeps data and pilot."""
        self.has_pilot, self.has_data = self._roles(apart)

    def _roles(self, apart: bool) -> tuple[Tensor, Tensor]:
        data = (self.amplitudes * self.has_data).square()
        has_data = data > _FAINT * data.mean()
        if not apart:
            return self.has_pilot, has_data
        pilots = squared_magnitude(self.pilots * self.has_pilot).mean(0)
        has_pilot = (pilots > data) | (self.has_pilot & ~has_data) | (pilots == pilots.max())
        return has_pilot, has_data & ~has_pilot
