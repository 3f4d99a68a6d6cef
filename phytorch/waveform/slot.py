"""A slot: OFDM symbols on several antennas, with a pilot and a data amplitude on each element."""

from collections.abc import Sequence

import torch
from torch import Tensor

from phytorch import _checks as check
from phytorch.block import Block
from phytorch.errors import ParameterError
from phytorch.linalg import squared_magnitude
from phytorch.linalg.dense import take
from phytorch.modem import SoftSymbols
from phytorch.waveform._precoding import PRECODINGS
from phytorch.waveform._symbol_modes import SymbolModes


class Slot(Block):
    """Data to samples, and samples to a grid of symbols and subcarriers.

    An *element* is one subcarrier of one OFDM symbol. Each transmit antenna sends
    `pilot + amplitude · data` on it, so pilots may lie apart from the data or on top of it. Data
    fills the elements whose amplitude is not 0, symbol by symbol and from the lowest subcarrier up.
    `nr_slot`, `grid_slot` and `frame_slot` return the usual slots.

    Args:
        n: the FFT size.
        prefixes: the samples of cyclic prefix in front of each symbol.
        pilots: `[tx, symbols, subcarriers]`, complex, on adjacent subcarriers.
        amplitudes: of the data; real, and of that shape or `[symbols, subcarriers]`. All antennas
            carry data on the same elements.
        first_subcarrier: the lowest one, counted from the carrier; by default they are centred.
        phases: `[symbols]`, in radians. The transmitter turns each symbol by its phase, and
            `demodulate` turns it back.
        precoding: `none`; `transform` spreads the data of each symbol by a DFT; `alamouti`
            sends one layer from two antennas, with a codeword on each two data elements in a row.
        trainable: make `pilots` and `amplitudes` parameters. The elements that carry data stay
            the same, and any element may come to hold a pilot.

    Attributes:
        n_tx: transmit antennas.
        n_layers: streams of data; one for each antenna, but for Alamouti's code.
        n_symbols: OFDM symbols.
        n_subcarriers: those in use.
        n_data: data symbols of each layer.
        n_samples: the slot's length, prefixes included.
        starts: the first sample after each symbol's prefix.
        pilot_symbols: the symbols that hold a pilot.
        data_symbols: those that hold data.

    >>> pilots = torch.tensor([[[1, 0, 1, 0], [0, 0, 0, 0]]])
    >>> slot = Slot(n=8, prefixes=[3, 2], pilots=pilots, amplitudes=1 - pilots[0])
    >>> samples = slot(torch.ones(1, slot.n_data) + 0j)
    >>> samples.shape, slot.demodulate(samples).shape
    (torch.Size([1, 21]), torch.Size([1, 2, 4]))
    """

    pilots: Tensor
    amplitudes: Tensor
    subcarriers: Tensor
    _turns: Tensor
    _elements: Tensor
    _sources: Tensor

    def __init__(
        self,
        n: int,
        prefixes: Sequence[int],
        pilots: Tensor,
        amplitudes: Tensor,
        first_subcarrier: int | None = None,
        phases: Tensor | Sequence[float] | None = None,
        precoding: str = "none",
        trainable: bool = False,
    ) -> None:
        super().__init__()
        self.n = check.integer("n", n, 1)
        self.prefixes = [check.integer("prefixes", prefix, 0, self.n) for prefix in prefixes]
        pilots, amplitudes = check.array("pilots", pilots), check.array("amplitudes", amplitudes)
        if check.is_trained(pilots) and not pilots.is_complex():
            raise ParameterError("pilots", "…", "a tensor that is trained must be complex")
        if pilots.ndim != 3 or pilots.shape[1] != len(prefixes) or not pilots.numel():
            remedy = f"give [tx, symbols, subcarriers], with a symbol for each of {len(prefixes)} "
            raise ParameterError("pilots.shape", list(pilots.shape), f"{remedy}prefixes")
        if amplitudes.is_complex() or amplitudes.shape not in (pilots.shape, pilots.shape[1:]):
            remedy = f"give real numbers of shape {list(pilots.shape)} or {list(pilots.shape[1:])}"
            raise ParameterError("amplitudes.shape", list(amplitudes.shape), remedy)
        self.n_tx, self.n_symbols, self.n_subcarriers = pilots.shape
        if self.n_subcarriers > self.n:
            raise ParameterError("n", n, f"it must hold the {self.n_subcarriers} subcarriers")
        first = -(self.n_subcarriers // 2) if first_subcarrier is None else first_subcarrier
        self.first_subcarrier = check.integer("first_subcarrier", first, -self.n, self.n)
        self._table("subcarriers", torch.arange(self.n_subcarriers) + self.first_subcarrier)
        self._store("pilots", pilots if pilots.is_complex() else pilots + 0j, trainable)
        self._store("amplitudes", amplitudes, trainable)
        angles = torch.zeros(self.n_symbols) if phases is None else phases
        check.axis("phases", angles := check.constant("phases", angles), self.n_symbols)
        self._table("_turns", torch.exp(1j * angles)[:, None])

        carries = (amplitudes != 0).expand(pilots.shape)
        if not carries.any() or (carries != carries[0]).any():
            remedy = "give every antenna data on the same elements, and on at least one"
            raise ParameterError("amplitudes", "…", remedy)
        self._table("_elements", carries[0, carries[0].any(-1)].flatten().nonzero()[:, 0])
        self._table("_sources", carries[0].flatten().cumsum(0) * carries[0].flatten())
        self.precoding = check.choice("precoding", precoding, PRECODINGS)
        counts = [count for count in carries[0].sum(-1).tolist() if count]
        self.precoder = PRECODINGS[precoding](self.n_tx, counts)
        self.n_layers, self.n_data = self.precoder.n_layers, len(self._elements)
        self.data_symbols = carries[0].any(-1).nonzero()[:, 0].tolist()
        anywhere = check.flag("trainable", trainable) or self.pilots.requires_grad
        self.pilot_symbols = ((pilots != 0).any(2).any(0) | anywhere).nonzero()[:, 0].tolist()
        self.starts = [sum(self.prefixes[: s + 1]) + s * self.n for s in range(self.n_symbols)]
        self.n_samples = self.starts[-1] + self.n
        self.modes = SymbolModes(self.n, self.n_subcarriers)

    @property
    def phases(self) -> Tensor:
        """`[symbols]`, from −π to π."""
        return self._turns[:, 0].angle()

    def forward(self, data: Tensor) -> Tensor:
        """Data `[..., layers, n_data]` to samples `[..., tx, n_samples]`."""
        return self.modulate(self.to_grid(data))

    def to_grid(self, data: Tensor) -> Tensor:
        """Data `[..., layers, n_data]` among the pilots: `[..., tx, symbols, subcarriers]`."""
        check.axis("data", data, self.n_data)
        check.axis("data", data, self.n_layers, -2)
        dtype = torch.promote_types(data.dtype, torch.complex64)
        placed = self.place(self.precoder.forward(data.to(dtype)))
        return torch.addcmul(self.pilots.to(dtype), self.amplitudes.to(dtype), placed)

    def modulate(self, grid: Tensor) -> Tensor:
        """A grid `[..., symbols, subcarriers]` to its samples `[..., n_samples]`."""
        return self.serialize(torch.fft.ifft(self.to_bins(self.turned(grid)), norm="ortho"))

    def demodulate(self, samples: Tensor, late: Tensor | None = None) -> Tensor:
        """Samples `[..., n_samples]` to the grid `[..., symbols, subcarriers]`.

        `late [...]` moves all FFT windows by so many samples, which takes as much off every
        path's delay. Outside the slot there is silence.
        """
        check.axis("samples", samples, self.n_samples)
        if late is not None:
            times = torch.arange(self.n_samples, device=samples.device) + late[..., None]
            inside = times.clamp(0, self.n_samples - 1)
            samples = samples.gather(-1, inside.expand(samples.shape)) * (inside == times)
        windows = torch.stack([samples[..., start : start + self.n] for start in self.starts], -2)
        spectra = torch.fft.fft(windows)
        grid = torch.cat([spectra[..., bins] for bins, _ in self._pieces()], -1)
        return grid * (self._turns.conj() / self.n**0.5).to(grid.dtype)

    def turned(self, grid: Tensor) -> Tensor:
        """A grid `[..., symbols, subcarriers]` with each symbol turned by its phase."""
        check.axis("grid", grid, self.n_subcarriers)
        check.axis("grid", grid, self.n_symbols, -2)
        turns = self._turns.to(torch.promote_types(grid.dtype, torch.complex64))
        return grid * turns

    def to_bins(self, values: Tensor) -> Tensor:
        """`[..., subcarriers]` in the FFT's order `[..., n]`, with zeros on unused bins."""
        spectra = values.new_zeros(*values.shape[:-1], self.n)
        for bins, own in self._pieces():
            spectra[..., bins] = values[..., own]
        return spectra

    def serialize(self, symbols: Tensor) -> Tensor:
        """`[..., symbols, n]` samples, each symbol behind its prefix: `[..., n_samples]`."""
        rows = zip(symbols.unbind(-2), self.prefixes, strict=True)
        return torch.cat([part for x, cp in rows for part in (x[..., self.n - cp :], x)], -1)

    def place(self, values: Tensor) -> Tensor:
        """`[..., n_data]` on the data's elements of `[..., symbols, subcarriers]`; else 0."""
        padded = torch.nn.functional.pad(values, (1, 0))
        return take(padded, self._sources).unflatten(-1, (self.n_symbols, -1))

    def extract(self, rows: Tensor) -> Tensor:
        """The data elements `[..., n_data]` of the rows `[..., data_symbols, subcarriers]`."""
        flat = rows.flatten(-2)
        return flat if flat.shape[-1] == self.n_data else take(flat, self._elements)

    def checked_grid(self, grid: Tensor) -> torch.Size:
        """The batch axes of `grid`, if it is complex and `[..., rx, symbols, subcarriers]`."""
        wanted = (self.n_symbols, self.n_subcarriers)
        if grid.ndim < 3 or grid.shape[-2:] != wanted or not grid.is_complex():
            remedy = "give a complex [..., rx, {}, {}], as demodulate returns it".format(*wanted)
            raise ParameterError("grid.shape", list(grid.shape), remedy)
        return grid.shape[:-3]

    def moments(self, prior: SoftSymbols | None = None) -> tuple[Tensor, Tensor]:
        """The mean and the variance `[..., tx, symbols, subcarriers]` of what is sent.

        Without a `prior` the data is unknown, and both have no batch axes.
        """
        mean = self.pilots if prior is None else self.to_grid(prior.mean)
        return mean, self.deviations(prior).square()

    def deviations(self, prior: SoftSymbols | None = None) -> Tensor:
        """The square root of that variance, with the amplitude's sign."""
        if prior is None:
            return self.place(self.amplitudes.new_ones(self.n_tx, self.n_data)) * self.amplitudes
        variance = torch.zeros_like(prior.mean.real) if prior.variance is None else prior.variance
        deviation = self.precoder.variances(variance).clamp_min(1e-30).sqrt()
        return self.place(deviation) * self.amplitudes.to(variance.dtype)

    def energies(self) -> Tensor:
        """The mean energy `[tx, symbols, subcarriers]` that each antenna sends."""
        mean, variance = self.moments()
        return squared_magnitude(mean) + variance

    def with_pattern(self, pilots: Tensor, amplitudes: Tensor, trainable: bool = False) -> "Slot":
        """A slot of this timing and these subcarriers, with other pilots and amplitudes."""
        frame = self.first_subcarrier, self.phases.cpu(), self.precoding
        slot = Slot(self.n, self.prefixes, pilots.cpu(), amplitudes.cpu(), *frame, trainable)
        return slot.to(self.device)

    def extra_repr(self) -> str:
        sizes = f"n={self.n}, subcarriers={self.n_subcarriers}, symbols={self.n_symbols}"
        return f"{sizes}, layers={self.n_layers}, pilot_symbols={self.pilot_symbols}"

    def _pieces(self) -> list[tuple[slice, slice]]:
        """The stretches of FFT bins in use, each with the subcarriers that lie on it."""
        start = self.first_subcarrier % self.n
        split = min(self.n_subcarriers, self.n - start)
        wrapped = slice(0, self.n_subcarriers - split), slice(split, None)
        return [(slice(start, start + split), slice(0, split)), wrapped]
