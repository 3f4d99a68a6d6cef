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
    r"""A row of OFDM symbols on several antennas: maps data to samples, and samples to a grid.

    `nr_slot`, `grid_slot` and `frame_slot` return the usual slots; call this constructor for a
    pattern of your own. A resource *element* is one subcarrier $k$ of one OFDM symbol $i$, and a
    *grid* holds a value for each element. Transmit antenna $t$ sends

    $$X_t[i, k] = P_t[i, k] + A_t[i, k]\, D_t[i, k]$$

    where $P$ are the pilots, $A$ the data's amplitudes, and $D$ the data after any precoding. So
    pilots may lie apart from the data or on top of it. Data fills the elements whose amplitude is
    not 0, symbol by symbol and from the lowest subcarrier up.

    Args:
        n: The FFT size.
        prefixes: The length of each symbol's cyclic prefix, in samples.
        pilots: $P$, complex, as `[tx, symbols, subcarriers]`. The subcarriers are adjacent.
        amplitudes: $A$, real, in the same shape or as `[symbols, subcarriers]`. All antennas must
            carry data on the same elements.
        first_subcarrier: The lowest subcarrier, counted from the carrier. None centres them.
        phases: A phase `[symbols]` in radians, by which the transmitter rotates each symbol and
            `demodulate` rotates it back. None means 0.
        precoding: `none`; `transform`, which spreads the data of each symbol by a DFT; or
            `alamouti`, which sends one layer from two antennas, with a codeword on each pair of
            consecutive data elements.
        trainable: Make `pilots` and `amplitudes` parameters. The elements that carry data stay the
            same, and any element may come to hold a pilot.

    Attributes:
        n_tx: The number of transmit antennas.
        n_layers: The number of data streams: one for each antenna, except with Alamouti's code.
        n_symbols: The number of OFDM symbols.
        n_subcarriers: The number of subcarriers in use.
        n_data: The number of data symbols in each layer.
        n_samples: The length of the slot, cyclic prefixes included.
        subcarriers: The subcarriers in use `[subcarriers]`, counted from the carrier.
        starts: The first sample after each symbol's cyclic prefix.
        pilot_symbols: The indices of the OFDM symbols that hold a pilot.
        data_symbols: The indices of those that hold data.

    Examples:
        >>> pilots = torch.tensor([[[1, 0, 1, 0], [0, 0, 0, 0]]])
        >>> slot = Slot(n=8, prefixes=[3, 2], pilots=pilots, amplitudes=1 - pilots[0])
        >>> samples = slot(torch.ones(1, slot.n_data) + 0j)
        >>> samples.shape, slot.demodulate(samples).shape
        (torch.Size([1, 21]), torch.Size([1, 2, 4]))
    """

    pilots: Tensor
    amplitudes: Tensor
    subcarriers: Tensor
    _phasors: Tensor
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
        self._table("_phasors", torch.exp(1j * angles)[:, None])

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
        """The phase `[symbols]` by which each symbol is rotated, from −π to π."""
        return self._phasors[:, 0].angle()

    def forward(self, data: Tensor) -> Tensor:
        """Place data among the pilots and modulate it: `to_grid`, and then `modulate`.

        Args:
            data: Symbols of unit energy, `[..., layers, n_data]`.

        Returns:
            The samples of each antenna, `[..., tx, n_samples]`.
        """
        return self.modulate(self.to_grid(data))

    def to_grid(self, data: Tensor) -> Tensor:
        """Precode data, and place it among the pilots.

        Args:
            data: Symbols of unit energy, `[..., layers, n_data]`.

        Returns:
            The grid $X$ of each antenna, `[..., tx, symbols, subcarriers]`.
        """
        check.axis("data", data, self.n_data)
        check.axis("data", data, self.n_layers, -2)
        dtype = torch.promote_types(data.dtype, torch.complex64)
        placed = self.place(self.precoder.forward(data.to(dtype)))
        return torch.addcmul(self.pilots.to(dtype), self.amplitudes.to(dtype), placed)

    def modulate(self, grid: Tensor) -> Tensor:
        """Turn a grid into OFDM symbols with their cyclic prefixes.

        Args:
            grid: The values to send, `[..., symbols, subcarriers]`.

        Returns:
            The samples, `[..., n_samples]`.
        """
        return self.serialize(torch.fft.ifft(self.to_bins(self._with_phases(grid)), norm="ortho"))

    def demodulate(self, samples: Tensor, late: Tensor | None = None) -> Tensor:
        """Drop the cyclic prefixes and take each symbol's FFT; the inverse of `modulate`.

        Args:
            samples: The received samples, `[..., n_samples]`.
            late: Integers `[...]` that move all FFT windows later by so many samples, which takes
                as much off every path's delay. Samples outside the slot count as 0. None moves
                nothing.

        Returns:
            The received grid, `[..., symbols, subcarriers]`.
        """
        check.axis("samples", samples, self.n_samples)
        if late is not None:
            times = torch.arange(self.n_samples, device=samples.device) + late[..., None]
            inside = times.clamp(0, self.n_samples - 1)
            samples = samples.gather(-1, inside.expand(samples.shape)) * (inside == times)
        windows = torch.stack([samples[..., start : start + self.n] for start in self.starts], -2)
        spectra = torch.fft.fft(windows)
        grid = torch.cat([spectra[..., bins] for bins, _ in self._pieces()], -1)
        return grid * (self._phasors.conj() / self.n**0.5).to(grid.dtype)

    def _with_phases(self, grid: Tensor) -> Tensor:
        """A grid `[..., symbols, subcarriers]` with each symbol rotated by its phase."""
        check.axis("grid", grid, self.n_subcarriers)
        check.axis("grid", grid, self.n_symbols, -2)
        phasors = self._phasors.to(torch.promote_types(grid.dtype, torch.complex64))
        return grid * phasors

    def to_bins(self, values: Tensor) -> Tensor:
        """Put the subcarriers in use onto the bins of the FFT.

        Args:
            values: A value for each subcarrier, `[..., subcarriers]`.

        Returns:
            The bins `[..., n]` in FFT order, with zeros on the unused ones.
        """
        spectra = values.new_zeros(*values.shape[:-1], self.n)
        for bins, own in self._pieces():
            spectra[..., bins] = values[..., own]
        return spectra

    def serialize(self, symbols: Tensor) -> Tensor:
        """Put each symbol's cyclic prefix in front of it, and join the symbols.

        Args:
            symbols: The samples of each OFDM symbol, `[..., symbols, n]`.

        Returns:
            The samples of the slot, `[..., n_samples]`.
        """
        rows = zip(symbols.unbind(-2), self.prefixes, strict=True)
        return torch.cat([part for x, cp in rows for part in (x[..., self.n - cp :], x)], -1)

    def place(self, values: Tensor) -> Tensor:
        """Put values onto the elements that carry data, without precoding, amplitudes or pilots.

        Args:
            values: A value for each data element, `[..., n_data]`.

        Returns:
            A grid `[..., symbols, subcarriers]` that is 0 on all other elements.
        """
        padded = torch.nn.functional.pad(values, (1, 0))
        return take(padded, self._sources).unflatten(-1, (self.n_symbols, -1))

    def extract(self, rows: Tensor) -> Tensor:
        """Take the elements that carry data out of the OFDM symbols that have any.

        Args:
            rows: The `data_symbols` of a grid, `[..., len(data_symbols), subcarriers]`.

        Returns:
            The values on the data elements, `[..., n_data]`.
        """
        flat = rows.flatten(-2)
        return flat if flat.shape[-1] == self.n_data else take(flat, self._elements)

    def checked_grid(self, grid: Tensor) -> torch.Size:
        """Check that a tensor is a received grid of this slot, or raise `ParameterError`.

        Args:
            grid: It must be complex, and `[..., rx, symbols, subcarriers]`.

        Returns:
            The shape of its batch axes.
        """
        wanted = (self.n_symbols, self.n_subcarriers)
        if grid.ndim < 3 or grid.shape[-2:] != wanted or not grid.is_complex():
            remedy = "give a complex [..., rx, {}, {}], as demodulate returns it".format(*wanted)
            raise ParameterError("grid.shape", list(grid.shape), remedy)
        return grid.shape[:-3]

    def moments(self, prior: SoftSymbols | None = None) -> tuple[Tensor, Tensor]:
        """The mean and the variance of what is sent on each element.

        Args:
            prior: What is known of the data, with means and variances `[..., layers, n_data]`. None
                means that the data is unknown, with mean 0 and variance 1.

        Returns:
            The mean and the variance, each `[..., tx, symbols, subcarriers]`. Without a prior they
                have no batch axes.
        """
        mean = self.pilots if prior is None else self.to_grid(prior.mean)
        return mean, self.deviations(prior).square()

    def deviations(self, prior: SoftSymbols | None = None) -> Tensor:
        """The standard deviation of what is sent on each element, with the sign of its amplitude.

        Args:
            prior: What is known of the data, as for `moments`.

        Returns:
            The deviations, `[..., tx, symbols, subcarriers]`.
        """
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
        """A slot with the same timing, subcarriers and precoding, but another pilot pattern.

        Args:
            pilots: The new pilots, `[tx, symbols, subcarriers]`.
            amplitudes: The data's new amplitudes, in the same shape or as `[symbols, subcarriers]`.
            trainable: Make both parameters.

        Returns:
            The new slot, on this one's device.
        """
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
