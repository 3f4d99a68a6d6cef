"""Message passing on the delay-Doppler grid of OTFS."""

import torch
from torch import Tensor

from phytorch import _checks as check
from phytorch._transforms import transformed
from phytorch.equalization._otfs.grid import by_source, otfs_grid
from phytorch.equalization._otfs.messages_cpu import pass_messages
from phytorch.equalization._variances.filters import from_unbiased
from phytorch.equalization.base import Equalized, Equalizer
from phytorch.linalg import BandMatrix, squared_magnitude
from phytorch.modem import Constellation
from phytorch.waveform import PilotLayout, Waveform

_CONVERGED = 0.99  # a symbol has converged once one point is this likely
_SETBACK = 0.2  # a frame stops once its fraction of such symbols is this far below its best


class MessagePassingEqualizer(Equalizer):
    r"""Message passing on the delay-Doppler grid of orthogonal time frequency space (OTFS).

    This is the detector of Raviteja et al. 2018: belief propagation in which the interference is
    taken to be Gaussian. Each received cell $d$ tells each symbol $c$ in it the mean and the
    variance of the others' interference:

    $$
    \mu_{dc} = \sum_{e \ne c} H_{de} \, m_{ed}, \qquad
    \sigma_{dc}^2 = \sigma^2 + \sum_{e \ne c} |H_{de}|^2 v_{ed}
    $$

    $H$ is the channel on the grid and $\sigma^2$ the noise variance. Each symbol $e$ answers with
    its mean $m_{ed}$ and variance $v_{ed}$ on the constellation, given all its cells but $d$.

    No entry of $H$ is dropped. With fractional Doppler a cell holds every Doppler bin of every tap,
    so an iteration costs `n · n_taps · doppler_bins`. A symbol has converged once one point has a
    probability of 0.99. A frame keeps the iteration in which most had, and stops when all have, or
    when their fraction has fallen by 0.2. The graph has short cycles, so the variances are too
    small where it has not converged. There is no gradient.

    Args:
        waveform: An `Otfs` with a cyclic prefix for the frame or for each symbol, or a
            `ZeroPaddedOtfs`.
        constellation: The points that the data symbols are drawn from.
        pilots: Where the pilots, null subcarriers and data lie. By default all symbols are data.
        iterations: The most iterations. QPSK in single precision has a kernel for the CPU, which is
            far faster and spends nothing on frames that have stopped.
        damping: The weight that a message's last probabilities keep, the paper's 1 − Δ. The paper
            has 0.3, which leaves twice the errors on a channel of few taps.

    Examples:
        >>> from phytorch.waveform import Otfs
        >>> otfs, bpsk = Otfs(8, doppler_bins=2), Constellation("bpsk")
        >>> sent = otfs(bpsk(torch.tensor([0, 1, 1, 0, 0, 0, 1, 0])))
        >>> received, taps = sent + 0.5 * sent.roll(1), torch.tensor([1, 0.5]).expand(8, 2)
        >>> bpsk.decide(MessagePassingEqualizer(otfs, bpsk)(received, taps, 0.01).symbols).int()
        tensor([0, 1, 1, 0, 0, 0, 1, 0], dtype=torch.int32)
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
        edges = self._edge_gains(channel) * mask
        graph = edges, cells, noise_var.clamp_min(1e-12), mask
        on_cpu = cells.device.type == "cpu" and not transformed()
        if on_cpu and cells.dtype == torch.complex64 and self.constellation.modulation == "qpsk":
            limits = _CONVERGED, _SETBACK
            symbols, error_var = pass_messages(*graph, self.iterations, self.damping, *limits)
        else:
            settings = self.constellation, points, self.iterations, self.damping
            symbols, error_var = _on_any_device(*graph, *settings)
        return from_unbiased(*(self.pilots.extract(x.mT.flatten(1)) for x in (symbols, error_var)))

    def workspace(self, n_taps: int, variance: bool) -> int:
        return 12 * self.n * n_taps * self._grid.doppler_bins

    def _edge_gains(self, channel: BandMatrix) -> Tensor:
        """From symbol to cell: `[b, lag, Doppler received, Doppler sent, delay sent]`."""
        bins, delays = self._grid.doppler_bins, self._grid.delay_bins
        shifts = torch.fft.fft(by_source(channel, bins), dim=2, norm="forward")
        index = torch.arange(bins, device=shifts.device)
        edges = shifts[:, :, index[:, None] - index]
        if channel.segments > 1:
            return edges
        # Without a prefix in between, a late echo arrives in a later symbol.
        lags, sent = (torch.arange(size, device=index.device) for size in (edges.shape[1], delays))
        later = ((lags[:, None] + sent) // delays)[:, None, None]
        turns = (later * index[:, None, None]).double() / bins
        return edges * torch.exp(-2j * torch.pi * turns).to(edges.dtype)


def _on_any_device(
    edges: Tensor,
    cells: Tensor,
    noise_var: Tensor,
    mask: Tensor,
    constellation: Constellation,
    points: Tensor,
    iterations: int,
    damping: float,
) -> tuple[Tensor, Tensor]:
    """Unbiased symbols and their variances, `[b, Doppler, delay]`, like the `cells`."""
    powers, lags = squared_magnitude(edges), range(edges.shape[1])
    # Damping a message's probabilities damps its first two moments alike.
    mean, energy = torch.zeros_like(edges), torch.ones_like(powers)
    best = torch.zeros_like(cells), torch.ones_like(cells.real)
    most_converged = torch.full_like(noise_var[..., None], -1)
    running = torch.ones_like(most_converged, dtype=torch.bool)

    def into_cells(x: Tensor) -> Tensor:
        return torch.stack([x[:, lag].sum(2).roll(lag, -1) for lag in lags]).sum(0)

    def onto_edges(x: Tensor) -> Tensor:
        return torch.stack([x.roll(-lag, -1) for lag in lags], 1)[:, :, :, None]

    for _ in range(iterations):
        signal, edge_var = edges * mean, powers * (energy - squared_magnitude(mean)).clamp_min(0)
        others_var = (onto_edges(into_cells(edge_var)) - edge_var).clamp_min(0)
        disturbance_var = others_var + noise_var[..., None, None, None]
        cancelled = onto_edges(cells - into_cells(signal)) + signal
        evidence = edges.conj() * cancelled / disturbance_var
        precision = powers / disturbance_var
        total, total_precision = evidence.sum((1, 2)), precision.sum((1, 2)).clamp_min(1e-20)
        scores = 2 * (total[..., None] * points.conj()).real
        scores = scores - total_precision[..., None] * squared_magnitude(points)
        likeliest = scores.softmax(-1).amax(-1)
        converged = ((likeliest >= _CONVERGED) & mask).sum((1, 2), keepdim=True) / mask.sum()
        better = running & (converged > most_converged)
        symbols, error_var = total / total_precision, total_precision.reciprocal()
        best = symbols.where(better, best[0]), error_var.where(better, best[1])
        most_converged = most_converged.maximum(converged)
        running = running & (converged < 1) & (converged >= most_converged - _SETBACK)
        if cells.device.type == "cpu" and not running.any():
            break
        extrinsic_precision = (total_precision[:, None, None] - precision).clamp_min(1e-20)
        extrinsic_mean = (total[:, None, None] - evidence) / extrinsic_precision
        new_mean, new_var = constellation.posterior(extrinsic_mean, 1 / extrinsic_precision)
        mean = torch.lerp(new_mean, mean, damping)
        energy = torch.lerp(new_var + squared_magnitude(new_mean), energy, damping)
    return best
