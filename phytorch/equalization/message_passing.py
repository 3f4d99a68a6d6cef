"""Message passing on the delay-Doppler grid of OTFS."""

import torch
from torch import Tensor

from phytorch import _checks as check
from phytorch._transforms import transformed
from phytorch.equalization._delay_doppler import by_source, from_unbiased, otfs_grid
from phytorch.equalization._messages_cpu import pass_messages
from phytorch.equalization.base import Equalized, Equalizer
from phytorch.linalg import BandMatrix, squared_magnitude
from phytorch.modem import Constellation
from phytorch.waveform import PilotLayout, Waveform

_SURE = 0.99  # a symbol has converged once one point is this likely
_SETBACK = 0.2  # a frame stops once its share of such symbols is this far below its best


class MessagePassingEqualizer(Equalizer):
    """The detector of Raviteja et al. 2018: belief propagation with Gaussian interference.

    Each received cell tells each symbol in it the mean and variance of the others' interference,
    and each symbol answers with its probabilities, given all its other cells. No link is dropped:
    with fractional Doppler a cell holds every Doppler bin of every tap, so an iteration costs
    `n · n_taps · doppler_bins`. A frame keeps the iteration in which most symbols were sure, and
    stops when all are, or when their share has fallen by 0.2. The graph has short cycles, so the
    variances are too small where it has not converged. There is no gradient.

    Args:
        waveform: OTFS with one prefix or one for each symbol, or a `ZeroPaddedOtfs`.
        constellation: the data's.
        pilots: the layout.
        iterations: the most. QPSK in single precision has a kernel for the CPU, which is far faster
            and spends nothing on frames that have stopped.
        damping: the share of its last probabilities that a message keeps, the paper's `1 − Δ`.
            The paper has 0.3, which leaves twice the errors on a channel of few taps.
    """

    def __init__(
        self,
        waveform: Waveform,
        constellation: Constellation,
        pilots: PilotLayout | None = None,
        iterations: int = 30,
        damping: float = 0.5,
    ) -> None:
        super().__init__(waveform, pilots)
        self.constellation, self._grid = constellation, otfs_grid(waveform)
        self.iterations = check.integer("iterations", iterations, 1)
        self.damping = check.number("damping", damping, 0, 0.99)

    @torch.no_grad()
    def solve(
        self, received: Tensor, channel: BandMatrix, noise_var: Tensor, variance: bool
    ) -> Equalized:
        bins, points = self._grid.doppler_bins, self.constellation.points.to(received.dtype)
        cells = self._grid.from_time(received).unflatten(-1, (-1, bins)).mT.contiguous()
        mask = self.pilots.data_mask.view(-1, bins).mT
        links = self._links(channel) * mask
        graph = links, cells, noise_var.clamp_min(1e-12), mask
        on_cpu = cells.device.type == "cpu" and not transformed()
        if on_cpu and cells.dtype == torch.complex64 and self.constellation.modulation == "qpsk":
            symbols, spread = pass_messages(*graph, self.iterations, self.damping, _SURE, _SETBACK)
        else:
            settings = self.constellation, points, self.iterations, self.damping
            symbols, spread = _on_any_device(*graph, *settings)
        return from_unbiased(*(self.pilots.extract(x.mT.flatten(1)) for x in (symbols, spread)))

    def workspace(self, n_taps: int, variance: bool) -> int:
        return 12 * self.n * n_taps * self._grid.doppler_bins

    def _links(self, channel: BandMatrix) -> Tensor:
        """`[b, lag, Doppler received, Doppler sent, delay sent]`."""
        bins, delays = self._grid.doppler_bins, self._grid.delay_bins
        shifts = torch.fft.fft(by_source(channel, bins), dim=2, norm="forward")
        index = torch.arange(bins, device=shifts.device)
        links = shifts[:, :, index[:, None] - index]
        if channel.segments > 1:
            return links
        # Without a prefix in between, a late echo arrives in a later symbol.
        lags, sent = (torch.arange(size, device=index.device) for size in (links.shape[1], delays))
        later = ((lags[:, None] + sent) // delays)[:, None, None]
        turns = (later * index[:, None, None]).double() / bins
        return links * torch.exp(-2j * torch.pi * turns).to(links.dtype)


def _on_any_device(
    links: Tensor,
    cells: Tensor,
    noise: Tensor,
    mask: Tensor,
    constellation: Constellation,
    points: Tensor,
    iterations: int,
    damping: float,
) -> tuple[Tensor, Tensor]:
    """Unbiased symbols and their variances, `[b, Doppler, delay]`, like the `cells`."""
    powers, lags = squared_magnitude(links), range(links.shape[1])
    # Damping a message's probabilities damps its first two moments alike.
    mean, energy = torch.zeros_like(links), torch.ones_like(powers)
    best = torch.zeros_like(cells), torch.ones_like(cells.real)
    record = torch.full_like(noise[..., None], -1)
    going = torch.ones_like(record, dtype=torch.bool)

    def into_cells(x: Tensor) -> Tensor:
        return torch.stack([x[:, lag].sum(2).roll(lag, -1) for lag in lags]).sum(0)

    def onto_links(x: Tensor) -> Tensor:
        return torch.stack([x.roll(-lag, -1) for lag in lags], 1)[:, :, :, None]

    for _ in range(iterations):
        signal, doubt = links * mean, powers * (energy - squared_magnitude(mean)).clamp_min(0)
        others = (onto_links(into_cells(doubt)) - doubt).clamp_min(0) + noise[..., None, None, None]
        evidence = links.conj() * (onto_links(cells - into_cells(signal)) + signal) / others
        precision = powers / others
        total, weight = evidence.sum((1, 2)), precision.sum((1, 2)).clamp_min(1e-20)
        scores = 2 * (total[..., None] * points.conj()).real
        chances = (scores - weight[..., None] * squared_magnitude(points)).softmax(-1)
        sure = ((chances.amax(-1) >= _SURE) & mask).sum((1, 2), keepdim=True) / mask.sum()
        better = going & (sure > record)
        best = (total / weight).where(better, best[0]), weight.reciprocal().where(better, best[1])
        record = record.maximum(sure)
        going = going & (sure < 1) & (sure >= record - _SETBACK)
        if cells.device.type == "cpu" and not going.any():
            break
        rest = (weight[:, None, None] - precision).clamp_min(1e-20)
        new = constellation.posterior((total[:, None, None] - evidence) / rest, 1 / rest)
        mean = torch.lerp(new[0], mean, damping)
        energy = torch.lerp(new[1] + squared_magnitude(new[0]), energy, damping)
    return best
