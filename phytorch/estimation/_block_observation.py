"""What a receiver observes of one block, on the subcarriers or samples around its pilots."""

import torch
from torch import Tensor
from torch.nn.functional import pad

from phytorch.block import Block
from phytorch.errors import ParameterError
from phytorch.linalg import BandMatrix, squared_magnitude
from phytorch.linalg._loading import loaded
from phytorch.linalg.dense import take, unit_vectors
from phytorch.waveform import Ofdm, PilotLayout, Waveform

_CHUNK = 2**20  # entries of an n×n matrix that are held at once


def runs(pilots: PilotLayout, length: int) -> list[tuple[int, int]]:
    """The start and the stop of each run of pilots, on a ring of `length` positions."""
    pilot = torch.zeros(length, dtype=torch.bool).index_fill(0, pilots.positions.cpu(), True)
    first = (pilot & ~pilot.roll(1)).nonzero()[:, 0].tolist()
    last = (pilot & ~pilot.roll(-1)).nonzero()[:, 0].tolist()
    if first and last[0] < first[0]:  # a run wraps around
        last = [*last[1:], last[0] + length]
    return [(start, end + 1) for start, end in zip(first, last, strict=True)]


def near_pilots(waveform: Waveform, pilots: PilotLayout, n_taps: int, margin: int) -> Tensor:
    """The observed subcarriers or samples, ascending; see `PilotObservation`."""
    n, size = waveform.n, waveform.size
    in_time = waveform.domain == "time"
    in_frequency = waveform.domain == "frequency"
    length = n if in_frequency else size
    observed = torch.full((length,), len(pilots.positions) == length)
    for start, stop in runs(pilots, length):
        first = start + in_time * (n_taps - 1) - margin
        observed[(first + torch.arange(max(0, min(stop + margin - first, length)))) % length] = True
    if in_frequency:  # a longer FFT has more bins; each follows the nearest subcarrier
        observed = observed[(2 * n * torch.arange(size) + size) // (2 * size) % n]
    return observed.nonzero()[:, 0]


def count_near_pilots(
    waveform: Waveform, layouts: list[PilotLayout], n_taps: int, margin: int
) -> int:
    """How many subcarriers or samples are observed in all blocks of a frame."""
    return sum(len(near_pilots(waveform, layout, n_taps, margin)) for layout in layouts)


class BlockObservation(Block):
    """One block's part of a `PilotObservation`. Signals and taps come already windowed.

    `tones` holds the observed positions: subcarriers in OFDM, and the waveform's own symbols
    otherwise.
    """

    tones: Tensor

    def __init__(self, waveform: Waveform, pilots: PilotLayout, n_taps: int, margin: int) -> None:
        super().__init__()
        self.waveform, self.pilots = waveform, pilots
        self._in_time = waveform.domain == "time"
        self.register_buffer("tones", near_pilots(waveform, pilots, n_taps, margin))
        if not len(self.tones):
            raise ParameterError("margin", margin, "nothing is left to observe; raise it")

    def forward(self, samples: Tensor) -> Tensor:
        """The observed values `[..., observations]` of the samples `[..., span]`."""
        folded = self.waveform.fold(samples)
        if self.waveform.domain == "frequency":
            return take(torch.fft.fft(folded, norm="ortho"), self.tones)
        return take(folded if self._in_time else self.waveform.core.from_time(folded), self.tones)

    def data_signals(self) -> Tensor:
        """What each data symbol sends, `[n_data, span]`."""
        units = unit_vectors(self.pilots.data_positions, self.waveform.n, torch.complex128)
        if not len(units):
            return units.new_zeros(0, self.waveform.span)
        return self.pilots.scale_data(self.waveform.cyclic_block(units, guard=False))

    def data_matrix(self, rows: Tensor) -> Tensor:
        """The map `[..., observations, n_data]` from the data, through taps `[..., l, span]`."""
        if not self.pilots.n_data:
            return rows.new_zeros(*rows.shape[:-2], len(self.tones), 0)
        return self(
            self.waveform.channel_matrix(rows).for_each_vector().matvec(self.data_signals())
        ).mT

    def pilot_matrix(self, time: Tensor, taps: Tensor) -> Tensor:
        """See `PilotObservation.pilot_matrix`."""
        sent = self.waveform.cyclic_block(self.pilots.known_symbols)
        filtered = self._static(taps).matvec(sent)
        parts = time.mT.split(max(1, _CHUNK // filtered.numel()))
        return torch.cat([self(part[:, None] * filtered) for part in parts]).flatten(0, 1).mT

    def data_covariance(self, time: Tensor, taps: Tensor) -> Tensor:
        """See `PilotObservation.data_covariance`.

        In the time domain it is the entrywise product of `time @ time.mH` with the covariance of
        the filtered data.
        """
        response, index = self._response(taps), torch.arange(len(time), device=self.device)
        circulant = isinstance(self.waveform, Ofdm)  # one column then stands for the whole matrix
        if circulant:
            power = squared_magnitude(response).sum(0) * self.pilots.data_amplitude**2
            data = torch.fft.ifft(self.pilots.data_mask * power)
        elif not self.waveform.circulant:
            signals = self.data_signals()
            each = (self._static(column).matvec(signals) for column in taps.split(1, -1))
            data = sum((x.mT @ x.conj() for x in each), signals.new_zeros(()))
        else:
            signals = self.data_signals()
            in_frequency = torch.fft.ifft(torch.fft.fft(signals.mT @ signals.conj(), dim=0))
            data = torch.fft.fft(
                torch.fft.ifft(in_frequency * (response.mT @ response.conj()), dim=0)
            )
        halves = []
        for rows in index.split(max(1, _CHUNK // len(time))):
            part = data[rows[:, None] - index] if circulant else data[rows]
            halves.append(self(((time[rows] @ time.mH) * part).conj()))
        return self(torch.cat(halves).mH).mT

    def noise_covariance(self, weights: Tensor) -> Tensor:
        """The covariance that unit noise has behind the window `weights [span]`."""
        power = self.waveform.fold(squared_magnitude(weights))
        if self._in_time:
            return torch.diag(power[self.tones] + 0j)
        if self.waveform.domain == "frequency":
            return torch.fft.fft(power, norm="forward")[self.tones[:, None] - self.tones]
        rows = self.waveform.core.to_time(unit_vectors(self.tones, len(power), torch.complex128))
        return (rows.conj() * power) @ rows.mT

    def disturbance_bands(self, rows: Tensor, noise_var: Tensor) -> Tensor:
        """On a single carrier, the band of `G Gᴴ + diag(noise_var)`, for taps `[b, l, span]`."""
        n_taps, n = rows.shape[-2:]
        lags, size = torch.arange(n_taps, device=self.device)[:, None], len(self.tones)
        mask = pad(self.pilots.data_mask, (0, n - self.pilots.n))
        on_data = self.pilots.scale_data(rows) * mask[torch.arange(n, device=self.device) - lags]
        whole = BandMatrix(on_data).adjoint().gram().flatten(-2)
        later = (torch.arange(size, device=self.device) + lags[:size]) % size
        distance = (self.tones[later] - self.tones) % n
        bands = take(whole, (distance.clamp_max(n_taps - 1) * n + self.tones).flatten())
        bands = bands.unflatten(-1, distance.shape) * (distance < n_taps)
        return loaded(
            bands, noise_var + (1e-14 * bands[:, 0].detach().real.amax(-1, True) + 1e-100)
        )

    def _static(self, taps: Tensor) -> BandMatrix:
        """One time-invariant channel for each column of `taps [n_taps, k]`."""
        rows = taps.mT.to(torch.complex128)[..., None].expand(-1, -1, self.waveform.span)
        return self.waveform.channel_matrix(rows)

    def _response(self, taps: Tensor) -> Tensor:
        return torch.fft.fft(taps.mT.to(torch.complex128), self.waveform.span)
