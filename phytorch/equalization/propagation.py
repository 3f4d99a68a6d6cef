"""Iterative soft cancellation by expectation propagation, on the banded solver."""

import torch
from torch import Tensor

from phytorch import _checks as check
from phytorch.equalization.base import VARIANCE_CHUNK, Equalized, Equalizer, per_position
from phytorch.linalg import BandMatrix, solve_banded, solve_with_diagonal, squared_magnitude
from phytorch.linalg.dense import unit_vectors
from phytorch.modem import Constellation
from phytorch.waveform import PilotLayout, Waveform

# The most that a sure symbol loads the diagonal with. More would cost its gain's digits.
_MOST_LOADING = 100.0
_MOST_SHARE = 0.9


class EpEqualizer(Equalizer):
    """Alternates an LMMSE estimate with the constellation's posterior, by extrinsic messages.

    A pass is one banded solve of ``HᴴH + σ² / v``, around the soft symbols and with their variances
    ``v``. The matrix stays banded because symbols that share their samples also share ``v``: on a
    single carrier each has its own, with OTFS each delay, and otherwise the block has one. The
    output variances are the diagonal of its inverse, pooled likewise. Tones differ too much for
    that, so those of OFDM come from a band model of the channel among the tones.

    The output leaves out each symbol's own prior, as a decoder needs it.

    Args:
        waveform: any.
        constellation: the data's.
        pilots: the layout.
        passes: linear estimates; the first is the LMMSE one.
        damping: the share of the last soft symbols and variances that a pass keeps.
        band: the diagonals beside the main one in that model of OFDM.
        exact_variances: find each symbol's output variance by a solve of its own, in O(n² L). OFDM
            behind the longer FFT always does.
    """

    def __init__(
        self,
        waveform: Waveform,
        constellation: Constellation,
        pilots: PilotLayout | None = None,
        passes: int = 5,
        damping: float = 0.3,
        band: int = 4,
        exact_variances: bool = False,
    ) -> None:
        super().__init__(waveform, pilots)
        self.constellation = constellation
        self.passes = check.integer("passes", passes, 1)
        self.damping = check.number("damping", damping, 0, 0.99)
        self.band = check.integer("band", band)
        padded = waveform.domain == "frequency" and self.n > waveform.n
        self.exact_variances = check.flag("exact_variances", exact_variances) or padded

    def forward(
        self,
        received: Tensor,
        taps: Tensor,
        noise_var: float | Tensor,
        *,
        csi_error: Tensor | None = None,
        variance: bool = False,
        prior: Tensor | None = None,
    ) -> Equalized:
        """See :meth:`Equalizer.forward`. The variances are always there.

        ``prior [..., n_data · bits_per_symbol]`` holds LLRs, such as a decoder's extrinsic ones.
        """
        if prior is not None:
            check.axis("prior", prior, self.pilots.n_data * self.constellation.bits_per_symbol)
        extras = [] if prior is None else [prior]
        return self._equalize(received, taps, noise_var, csi_error, variance, extras)

    def solve(
        self,
        received: Tensor,
        channel: BandMatrix,
        noise_var: Tensor,
        variance: bool,
        prior: Tensor | None = None,
    ) -> Equalized:
        waveform, pilots = self.waveform, self.pilots
        noise = noise_var.clamp_min(1e-12)
        gram, matched = channel.gram(), channel.rmatvec(received)
        on_tones = waveform.domain == "frequency" and not self.exact_variances
        tones = _ToneModel(channel, gram, self.band) if on_tones else None
        loaded = _Loadable(gram)
        if prior is None:
            mean, spread = None, pilots.data_mask.to(noise.dtype).expand(received.shape)
        else:
            prior = prior.to(noise.dtype)
            mean, spread = map(self._placed, self.constellation.soft_symbols(prior))
        doubt = waveform.powers_to_time(spread)
        for remaining in reversed(range(self.passes)):
            loading = noise / doubt.maximum(noise / _MOST_LOADING)
            bands = loaded(loading)
            rhs = (
                matched if mean is None else torch.addcmul(matched, waveform.to_time(mean), loading)
            )
            if tones is None:
                solution, diagonal = solve_with_diagonal(bands, rhs, channel.segments)
                left = (
                    self._exact(bands)
                    if self.exact_variances
                    else waveform.powers_from_time(diagonal)
                )
                left = left * waveform.powers_from_time(loading)
            else:
                solution, left = solve_banded(bands, rhs[:, None])[:, 0], tones.left(loading[:, :1])
            gain = (1 - left).clamp_min(1e-6)
            error = (noise / waveform.powers_from_time(loading)) * (left / gain)
            symbols = waveform.from_time(solution)
            symbols = (
                symbols * (1 / gain)
                if mean is None
                else torch.addcmul(mean, symbols - mean, 1 / gain)
            )
            error = error.expand(symbols.shape)
            if remaining:
                mean, doubt = self._update(symbols, error, mean, doubt, prior)
        shrink = 1 / (1 + error)
        return Equalized(pilots.extract(symbols * shrink), pilots.extract(error * shrink))

    def workspace(self, n_taps: int, variance: bool) -> int:
        levels = 2 ** (self.constellation.bits_per_symbol // 2)
        return self.n * (4 * n_taps + 24 + 2 * levels + 3 * VARIANCE_CHUNK * self.exact_variances)

    def _update(
        self,
        symbols: Tensor,
        error: Tensor,
        mean: Tensor | None,
        doubt: Tensor,
        prior: Tensor | None,
    ) -> tuple[Tensor, Tensor]:
        """The next soft symbols: the posterior, less what the linear estimate has put into it."""
        waveform, pilots = self.waveform, self.pilots
        posterior = self.constellation.posterior(
            pilots.extract(symbols), pilots.extract(error), prior
        )
        soft, spread = map(self._placed, posterior)
        share = waveform.powers_to_time(spread / error).clamp_max(_MOST_SHARE)
        new_doubt = waveform.powers_to_time(spread) / (1 - share)
        odds = waveform.powers_from_time(share / (1 - share))
        new_mean = torch.addcmul(soft, soft - symbols, odds)
        if mean is None:
            return new_mean, new_doubt
        return torch.lerp(new_mean, mean, self.damping), torch.lerp(new_doubt, doubt, self.damping)

    def _exact(self, bands: Tensor) -> Tensor:
        def entries(positions: Tensor) -> Tensor:
            signals = self.waveform.to_time(unit_vectors(positions, self.n, bands.dtype))
            solved = solve_banded(bands, signals, segments=self.waveform.segments)
            return (signals.conj() * solved).real.sum(-1)

        return per_position(entries, torch.arange(self.n, device=bands.device), bands)

    def _placed(self, data: Tensor) -> Tensor:
        if self.pilots.n_data == self.n:
            return data
        return data.new_zeros(len(data), self.n).index_copy(-1, self.pilots.data_positions, data)


class _ToneModel:
    """``HᴴH`` among the tones: that of the central diagonals, with each tone's true power."""

    def __init__(self, channel: BandMatrix, gram: Tensor, band: int) -> None:
        reach = min(band, gram.shape[-1] - 1) // 2
        columns = channel.fourier_diagonals(-reach, reach)
        rows = [column.roll(d, -1) for d, column in enumerate(columns.unbind(-2), -reach)]
        self._loaded = _Loadable(BandMatrix(torch.stack(rows, -2), -reach).gram())
        means = gram.mean(-1)
        power = 2 * torch.fft.fft(means, gram.shape[-1]).real - means[:, :1].real
        self.missed = (power - squared_magnitude(columns).sum(-2)).clamp_min(0)

    def left(self, loading: Tensor) -> Tensor:
        """The share of its prior variance that each tone keeps."""
        bands = self._loaded(self.missed + loading)
        return loading * solve_with_diagonal(bands, bands[:, 0])[1]


class _Loadable:
    """A Hermitian band to which each pass adds another diagonal."""

    def __init__(self, bands: Tensor) -> None:
        self._bands, self._main = bands, bands[:, 0].real.clone()

    def __call__(self, loading: Tensor) -> Tensor:
        recorded = self._bands.requires_grad or loading.requires_grad
        bands = self._bands.clone() if recorded else self._bands
        bands[:, 0] = self._main + loading
        return bands
