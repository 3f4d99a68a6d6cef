"""A grid of OFDM symbols and subcarriers, with the pilots of one or more antenna ports."""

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
    """The pilots of one antenna port in one OFDM symbol.

    Attributes:
        symbol: The index of the symbol.
        place: Their slice of the raw estimates that `ResourceGrid.observe` returns.
        tones: Their indices among the grid's subcarriers.
    """

    symbol: int
    place: slice
    tones: Tensor


class ResourceGrid(Block):
    """A grid of OFDM symbols and subcarriers that places data among the pilots of antenna ports.

    It serves `GridLink` and the estimators that interpolate between pilots. `lte_grid` and
    `comb_grid` build the usual grids, and `grid_slot` turns one into a `Slot`. With several ports,
    the first two carry the data in Alamouti's code. A resource *element* is one subcarrier of one
    symbol; the elements are numbered symbol by symbol.

    Args:
        n: The FFT size.
        tones: The subcarriers in use, as ascending integers `[subcarriers]`. They may be negative.
        pilots: The pilots' values `[ports, symbols, subcarriers]`, zero where a port sends none.
        prefixes: The length of each symbol's cyclic prefix, in samples.
        unused: A mask `[symbols, subcarriers]` that is true where no data may be sent. With None,
            data fills every element without a pilot.
        pairing: `frequency` or `time`, the axis along which the two elements of a codeword lie.
        shared_pilots: Whether the ports' pilots are Alamouti codewords on the same elements.
            Otherwise each port has elements of its own.
        data_energy: The energy of a data symbol on each antenna.
        scored: The symbols on which errors count. None means all.

    Attributes:
        times: The middle sample of each symbol, `[symbols]`.
        data_elements: The elements `[n_data]` that carry data. With Alamouti's code, each
            consecutive pair holds a codeword.
        n_data_ports: The number of ports that send data, 1 or 2.

    Examples:
        >>> pilots = torch.tensor([[[5, 0, 5, 0], [0, 0, 0, 0]]])
        >>> grid = ResourceGrid(8, torch.arange(-2, 2), pilots, prefixes=[2, 2])
        >>> grid(torch.ones(grid.n_data) + 0j).real
        tensor([[5., 1., 5., 1.],
                [1., 1., 1., 1.]])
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
        """The number of data symbols in the grid."""
        return len(self.data_elements)

    def forward(self, data: Tensor) -> Tensor:
        """Place data among the pilots.

        Args:
            data: Symbols of unit energy, `[..., n_data]`.

        Returns:
            The grid `[..., symbols, subcarriers]` or, with several ports,
                `[..., ports, symbols, subcarriers]`.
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
        """Raw least-squares estimates of one port's channel, at its pilots.

        Each received pilot is divided by the sent one. Shared pilots go through the combiner of
        Şenol 2006, eq. 4.16, which assumes the same channel on both elements of a codeword.

        Args:
            received: The received grid, `[..., symbols, subcarriers]`.
            port: The antenna port.

        Returns:
            The estimates `[..., pilots]`, symbol by symbol.
        """
        check.axis("received", received, self.n_tones)
        check.axis("received", received, self.n_symbols, -2)
        elements, weights, _ = self._combiner(port)
        seen = take(received.flatten(-2), elements.flatten()).unflatten(-1, elements.shape)
        seen = seen * weights.to(received.real.dtype.to_complex())
        return seen.sum(-1) if elements.shape[1] > 1 else seen[..., 0]

    def pilot_energies(self, port: int = 0) -> Tensor:
        """The pilot energy behind each raw estimate of `observe`.

        Args:
            port: The antenna port.

        Returns:
            The energies `[pilots]`. A raw estimate's noise variance is `noise_var` over its energy.
        """
        return self._combiner(port)[2]

    def combs(self, port: int = 0) -> list[Comb]:
        """Where a port's pilots lie, symbol by symbol.

        Args:
            port: The antenna port.

        Returns:
            A named tuple for each symbol with pilots of this port. It holds the `symbol`, the slice
                `place` of the raw estimates, and the indices `tones` among the grid's subcarriers.
        """
        tones = self._combiner(port)[0][:, 0] % self.n_tones
        return [Comb(t, slice(a, b), tones[a:b]) for t, a, b in self._combs[port]]

    @precomputed
    def response_matrix(self, n_taps: int) -> Tensor:
        """The matrix that turns taps into their frequency response on the grid's subcarriers.

        Args:
            n_taps: The length of the channel.

        Returns:
            The matrix `[n_taps, subcarriers]`, by which taps `[..., n_taps]` are multiplied.
        """
        turns = torch.arange(n_taps, device=self.device)[:, None] * self.tones % self.n
        return torch.exp(-2j * torch.pi / self.n * turns.double())

    def to_samples(self, grid: Tensor) -> Tensor:
        """Modulate a grid, and put each symbol's cyclic prefix in front of it.

        Args:
            grid: The values to send, `[..., symbols, subcarriers]`.

        Returns:
            The samples of all symbols in a row, `[..., samples]`.
        """
        check.axis("grid", grid, self.n_tones)
        check.axis("grid", grid, self.n_symbols, -2)
        spectra = grid.new_zeros(*grid.shape[:-1], self.n).index_copy(-1, self.tones % self.n, grid)
        return take(torch.fft.ifft(spectra, norm="ortho").flatten(-2), self.get_buffer("_samples"))

    def from_samples(self, samples: Tensor) -> Tensor:
        """Drop the cyclic prefixes and demodulate; the inverse of `to_samples`.

        Args:
            samples: The received samples, `[..., samples]`.

        Returns:
            The received grid, `[..., symbols, subcarriers]`.
        """
        check.axis("samples", samples, len(self.get_buffer("_samples")))
        index = self.times[:, None] - self.n // 2 + torch.arange(self.n, device=self.device)
        blocks = take(samples, index.flatten()).unflatten(-1, index.shape)
        return take(torch.fft.fft(blocks, norm="ortho"), self.tones % self.n)

    def extra_repr(self) -> str:
        sizes = f"n={self.n}, subcarriers={self.n_tones}, symbols={self.n_symbols}"
        return f"{sizes}, pilots={[combs[-1][2] if combs else 0 for combs in self._combs]}"

    @precomputed
    def _combiner(self, port: int) -> tuple[Tensor, Tensor, Tensor]:
        """For each raw estimate: its one or two elements, their weights, and their pilot energy."""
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
