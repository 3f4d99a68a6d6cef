"""A grid of OFDM symbols and tones, with the pilots of one or more antenna ports."""

from collections.abc import Sequence
from typing import NamedTuple

import torch
from torch import Tensor

from phytorch import _checks as check
from phytorch.block import Block, precomputed
from phytorch.errors import ParameterError
from phytorch.linalg import squared_magnitude
from phytorch.linalg.dense import take
from phytorch.waveform.alamouti import alamouti_encode

PAIRINGS = ("frequency", "time")


class Comb(NamedTuple):
    """The raw estimates of one port in one symbol: their place among all, and where they lie."""

    symbol: int
    place: slice
    tones: Tensor  # indices into the grid's tones


class ResourceGrid(Block):
    """Places data among the pilots. With several ports, the first two carry it in Alamouti's code.

    An *element* is one tone of one symbol; they are numbered symbol by symbol.

    Args:
        n: the FFT size.
        tones: those in use, by ascending frequency. They may be negative.
        pilots: `[ports, symbols, tones]`, zero where a port sends none.
        prefixes: samples in front of each symbol.
        unused: `[symbols, tones]`, true where neither pilots nor data are sent.
        pairing: `frequency` or `time`: where the two slots of a codeword lie.
        shared_pilots: the ports' pilots are codewords on the same elements, and not apart.
        data_energy: of a data symbol on each antenna.
        scored: the symbols on which errors count; all by default.

    Attributes:
        times: the middle sample of each symbol.
        data_elements: `[n_data]`; in a code, each two in a row are a codeword's slots.
        n_data_ports: 1, or 2 for the code.
    """

    tones: Tensor
    pilots: Tensor
    times: Tensor
    data_elements: Tensor
    scored: Tensor

    def __init__(
        self,
        n: int,
        tones: Tensor,
        pilots: Tensor,
        prefixes: Sequence[int],
        unused: Tensor | None = None,
        pairing: str = "frequency",
        shared_pilots: bool = False,
        data_energy: float = 1.0,
        scored: Sequence[int] | None = None,
    ) -> None:
        super().__init__()
        self.n, self.prefixes = check.integer("n", n, 1), [check.integer("cp", p) for p in prefixes]
        self.n_ports, self.n_symbols, self.n_tones = len(pilots), len(prefixes), len(tones)
        check.axis("pilots", pilots, self.n_tones)
        check.axis("pilots", pilots, self.n_symbols, -2)
        if (tones.diff() <= 0).any() or tones[-1] - tones[0] >= self.n:
            raise ParameterError("tones", tones.tolist(), f"give ascending ones, within n={n}")
        self.pairing = check.choice("pairing", pairing, PAIRINGS)
        self.data_energy = check.positive("data_energy", data_energy)
        self.shared_pilots = check.flag("shared_pilots", shared_pilots)
        self.n_data_ports = min(2, self.n_ports)
        self.register_buffer("tones", tones)
        given = check.array("pilots", pilots)
        self._store("pilots", given if check.is_trained(given) else given + 0j, trainable=False)
        last = self.n_symbols - 1
        kept = (
            range(last + 1)
            if scored is None
            else [check.integer("scored", t, 0, last) for t in scored]
        )
        if not kept:
            raise ParameterError("scored", scored, "give at least one symbol")
        self._table("scored", torch.tensor(sorted(set(kept))))
        self._table("times", (torch.tensor(self.prefixes) + self.n).cumsum(0) - (self.n + 1) // 2)

        sent = self.pilots != 0
        free = ~sent.any(0) if unused is None else ~sent.any(0) & ~unused
        self._table("data_elements", self._groups(free, self.n_data_ports).flatten())
        self._combs = []
        for port in range(self.n_ports):
            groups = self._groups(sent[port], 2 if shared_pilots else 1)
            self._table(f"_elements_{port}", groups)
            symbols, counts = (groups[:, 0] // self.n_tones).unique(return_counts=True)
            stops = counts.cumsum(0).tolist()
            self._combs.append(list(zip(symbols.tolist(), [0, *stops], stops, strict=False)))
        index = [
            torch.arange(-p, self.n) % self.n + t * self.n for t, p in enumerate(self.prefixes)
        ]
        self._table("_samples", torch.cat(index))

    @property
    def n_data(self) -> int:
        """Data symbols per grid."""
        return len(self.data_elements)

    def forward(self, data: Tensor) -> Tensor:
        """Data `[..., n_data]` to `[..., symbols, tones]`; with several ports, to each of them.

        The result is then `[..., ports, symbols, tones]`.
        """
        check.axis("data", data, self.n_data)
        values = (data * self.data_energy**0.5).to(data.real.dtype.to_complex())[..., None, :]
        if self.n_data_ports == 2:
            values = alamouti_encode(values[..., 0, :].unflatten(-1, (-1, 2))).flatten(-3, -2).mT
        grid = self.pilots.to(values.dtype).flatten(1).repeat(*data.shape[:-1], 1, 1)
        grid[..., : self.n_data_ports, self.data_elements] = values
        grid = grid.unflatten(-1, (self.n_symbols, self.n_tones))
        return grid if self.n_ports > 1 else grid[..., 0, :, :]

    def observe(self, received: Tensor, port: int = 0) -> Tensor:
        """Raw estimates `[..., p]` of a port's channel, from `[..., symbols, tones]`.

        A pilot is divided out. Shared pilots go through the combiner of Şenol 2006, eq. 4.16, which
        takes the channel to be the same in both slots.
        """
        check.axis("received", received, self.n_tones)
        check.axis("received", received, self.n_symbols, -2)
        elements, weights, _ = self._combiner(port)
        seen = take(received.flatten(-2), elements.flatten()).unflatten(-1, elements.shape)
        seen = seen * weights.to(received.real.dtype.to_complex())
        return seen.sum(-1) if elements.shape[1] > 1 else seen[..., 0]

    def pilot_energies(self, port: int = 0) -> Tensor:
        """`[p]`: a raw estimate's noise variance is `noise_var` over this."""
        return self._combiner(port)[2]

    def combs(self, port: int = 0) -> list[Comb]:
        """One for each symbol in which this port has pilots."""
        tones = self._combiner(port)[0][:, 0] % self.n_tones
        return [Comb(t, slice(a, b), tones[a:b]) for t, a, b in self._combs[port]]

    @precomputed
    def response_matrix(self, n_taps: int) -> Tensor:
        """`[n_taps, tones]`, from taps to the frequency response."""
        turns = torch.arange(n_taps, device=self.device)[:, None] * self.tones % self.n
        return torch.exp(-2j * torch.pi / self.n * turns.double())

    def to_samples(self, grid: Tensor) -> Tensor:
        """Modulate `[..., symbols, tones]`, and put each symbol's prefix in front of it."""
        check.axis("grid", grid, self.n_tones)
        check.axis("grid", grid, self.n_symbols, -2)
        spectra = grid.new_zeros(*grid.shape[:-1], self.n).index_copy(-1, self.tones % self.n, grid)
        return take(torch.fft.ifft(spectra, norm="ortho").flatten(-2), self.get_buffer("_samples"))

    def from_samples(self, samples: Tensor) -> Tensor:
        """The inverse of `to_samples`."""
        check.axis("samples", samples, len(self.get_buffer("_samples")))
        index = self.times[:, None] - self.n // 2 + torch.arange(self.n, device=self.device)
        blocks = take(samples, index.flatten()).unflatten(-1, index.shape)
        return take(torch.fft.fft(blocks, norm="ortho"), self.tones % self.n)

    def extra_repr(self) -> str:
        sizes = f"n={self.n}, tones={self.n_tones}, symbols={self.n_symbols}"
        return f"{sizes}, pilots={[combs[-1][2] if combs else 0 for combs in self._combs]}"

    @precomputed
    def _combiner(self, port: int) -> tuple[Tensor, Tensor, Tensor]:
        port = check.integer("port", port, 0, self.n_ports - 1)
        elements = self.get_buffer(f"_elements_{port}")
        values = self.pilots[port].flatten()[elements].to(torch.complex128)
        energies = squared_magnitude(values).sum(-1)
        return elements, values.conj() / energies[:, None], energies

    def _groups(self, mask: Tensor, size: int) -> Tensor:
        """`[groups, size]` elements of `mask`; one that finds no partner is left out."""
        elements = torch.arange(mask.numel()).view(mask.shape)
        if size == 1:
            return elements[mask][:, None]
        if self.pairing == "time":
            first = elements[: self.n_symbols // 2 * 2 : 2]
            first = first[mask.flatten()[first] & mask.flatten()[first + self.n_tones]]
            return torch.stack([first, first + self.n_tones], -1)
        rows = (row[free] for row, free in zip(elements, mask, strict=True))
        return torch.cat([row[: len(row) // 2 * 2] for row in rows]).view(-1, 2)
