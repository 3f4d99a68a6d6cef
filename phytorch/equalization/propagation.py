"""Iterative soft cancellation by expectation propagation, on the banded solver."""

from torch import Tensor

from phytorch import _checks as check
from phytorch.equalization._ep.block import propagate_block
from phytorch.equalization._ep.loop import Gaussian
from phytorch.equalization._ep.subcarrier_step import N_COMBS
from phytorch.equalization._inputs import prior_inputs
from phytorch.equalization._lmmse.fast import SubcarrierLmmse
from phytorch.equalization._variances.filters import from_unbiased
from phytorch.equalization._variances.inverse import SHORT_BLOCK, VARIANCE_CHUNK
from phytorch.equalization.base import Equalized, Equalizer
from phytorch.equalization.exact import ExactEqualizer
from phytorch.linalg import BandMatrix
from phytorch.modem import Constellation
from phytorch.waveform import PilotLayout, Waveform


class EpEqualizer(Equalizer):
    r"""Iterative soft interference cancellation by expectation propagation (EP), for any waveform.

    It alternates a linear minimum mean square error (LMMSE) estimate with the knowledge that the
    symbols lie on a constellation. That gains most where each symbol is spread over time and
    frequency, and least in OFDM, where a faded subcarrier stays faded.

    Each symbol $s_k$ has a Gaussian *prior* with mean $m_k$ and variance $v_k$, at first 0 and 1.
    With the received block $y$, the channel times the waveform $G = H A$, the noise variance
    $\sigma^2$ and $V = \mathrm{diag}(v)$, a pass takes four steps. The first is the LMMSE estimate
    $\hat{s}$, with its covariance $C$:

    $$C = (G^H G / \sigma^2 + V^{-1})^{-1}, \qquad \hat{s} = m + C G^H (y - G m) / \sigma^2$$

    Second, each symbol's own prior is taken out, by its gain $g_k$. That leaves the unbiased
    *extrinsic* (or cavity) estimate $z_k$, with variance $e_k$:

    $$
    g_k = 1 - \frac{C_{kk}}{v_k}, \qquad z_k = m_k + \frac{\hat{s}_k - m_k}{g_k}, \qquad
    e_k = \frac{C_{kk}}{g_k}
    $$

    Third, the *posterior* mean $\mu_k$ and variance $\gamma_k$ are those of the constellation's
    points $a$, with probabilities in proportion to $P(a) \exp(-|z_k - a|^2 / e_k)$. $P$ is uniform
    unless a decoder gives it. Fourth, the posterior is divided by the extrinsic estimate. With
    their precision ratio $\rho_k = \gamma_k / e_k$, which is kept below 1, the next prior is

    $$
    v_k = \frac{\gamma_k}{1 - \rho_k}, \qquad
    m_k = \mu_k + \frac{\rho_k}{1 - \rho_k} (\mu_k - z_k)
    $$

    and `damping` mixes it with the previous one. The output is the last extrinsic estimate, as a
    decoder needs it: `Equalized.unbiased` gives $z$ and $e$. Symbols that look certain and yet fail
    to explain the signal get their first estimate back, and $e$ is rescaled if the posterior
    contradicts it.

    A pass is one banded solve in time. The matrix stays banded because symbols that share their
    samples also share one averaged $v$, $\rho$ and $C_{kk}$. On a single carrier each symbol has
    its own, with orthogonal time frequency space (OTFS) each delay, and otherwise the block has
    one. The subcarriers of OFDM differ too much to share anything. After the first pass they are
    filtered on a band among the subcarriers, each with its own $v_k$, and each keeps its first
    estimate where that is the better one.

    Args:
        waveform: The map from symbols to samples, with its guard.
        constellation: The points that the data symbols are drawn from.
        pilots: Where the pilots, null subcarriers and data lie. By default all symbols are data.
        passes: The number of linear estimates; 1 gives the LMMSE equalizer. With a decoder's
            `prior`, OFDM makes an estimate without it before these.
        damping: The weight, from 0 to 0.99, that a pass's prior keeps in the next.
        band: For OFDM, the diagonals on each side of the main one in the band among the
            subcarriers. Interference from beyond it counts as noise.
        exact_variances: Find each $C_{kk}$ by a solve of its own instead of averaging, in O(n² L)
            for L taps. OFDM does so in the first pass only.
        constrain: Where pilots or nulls would share a variance with data, make the first pass that
            of `ExactEqualizer`. Without that, a high SNR can leave more errors than that equalizer
            does. If it would cost more than a few FFTs, this takes `exact_variances` too; otherwise
            OFDM starts from `FastEqualizer`, and other waveforms go without.

    Examples:
        >>> import torch
        >>> from phytorch.waveform import SingleCarrier
        >>> bpsk = Constellation("bpsk")
        >>> sent = bpsk(torch.tensor([0, 1, 1, 0, 0, 0, 1, 0]))
        >>> received, taps = 0.8 * sent + 0.6 * sent.roll(1), torch.tensor([0.8, 0.6]).expand(8, 2)
        >>> for passes in (1, 5):  # the SNR without any interference is 10
        ...     equalized = EpEqualizer(SingleCarrier(8), bpsk, passes=passes)(received, taps, 0.1)
        ...     print(f"{equalized.sinr().mean():.1f}")
        4.2
        10.0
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
        constrain: bool = True,
    ) -> None:
        super().__init__(waveform, pilots)
        self.constellation = constellation
        self.passes = check.integer("passes", passes, 1)
        self.damping = check.number("damping", damping, 0, 0.99)
        self.band = check.integer("band", band)
        self._is_ofdm = waveform.domain == "frequency"
        pooled = len(self.sent_pilots.known_positions) and waveform.domain != "time"
        self._first = (
            ExactEqualizer(self.waveform, self.pilots)
            if check.flag("constrain", constrain) and pooled
            else None
        )
        padded = self._is_ofdm and self.n > waveform.n
        self.exact_variances = check.flag("exact_variances", exact_variances) or padded
        self._always_exact, self._fast = exact_variances, None
        if self._is_ofdm and self.n > SHORT_BLOCK and (padded or self._first is not None):
            self._fast = None if exact_variances else SubcarrierLmmse(self.waveform, self.pilots)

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
        """Equalize a block as `Equalizer.forward` does, optionally with a decoder's help.

        Args:
            received: The samples `[..., span]`, without a receiver window. `span` is the
                waveform's.
            taps: `[..., span, n_taps]`, the channel at each of those samples, without a window.
            noise_var: The noise variance per sample: a number, or one value for each block, as
                `[...]` or `[..., 1]`.
            csi_error: The error power of estimated taps, which counts as further noise, in the same
                shapes. None means that the taps are exact.
            variance: Has no effect, since the variances are always found.
            prior: Log-likelihood ratios of the data's bits, `[..., n_data · bits_per_symbol]`, such
                as a decoder's extrinsic ones. None means that all points are equally likely.

        Returns:
            The estimates of the data, `[..., n_data]`, with their error variances. Each leaves out
            its own prior.
        """
        extras = prior_inputs(prior, self.pilots.n_data, self.constellation)
        return self._equalize(received, taps, noise_var, csi_error, variance, extras)

    def solve(
        self,
        received: Tensor,
        channel: BandMatrix,
        noise_var: Tensor,
        variance: bool,
        prior: Tensor | None = None,
    ) -> Equalized:
        """Run the passes on the inputs that `forward` has prepared.

        Args:
            received: The block `[b, n]`, with its pilots cancelled.
            channel: $H$, with diagonals `[b, n_taps, n]`, at about unit mean power.
            noise_var: `[b, 1]`, at the same scale. It includes `csi_error`.
            variance: Has no effect.
            prior: A decoder's log-likelihood ratios, `[b, n_data · bits_per_symbol]`, or None.

        Returns:
            The estimates of the data, `[b, n_data]`, with their error variances.
        """
        noise_var = noise_var.clamp_min(1e-12)
        start, linear = self._first_pass(channel.diagonals.shape[-2]), None
        if isinstance(start, SubcarrierLmmse):
            linear = start(self, received, channel, noise_var)
        elif start is not None and (prior is None or self._is_ofdm):
            linear = start.solve(received, channel, noise_var, True)
        if linear is not None and self.passes == 1 and prior is None:
            return linear
        extrinsic = propagate_block(
            self,
            self.constellation,
            received,
            channel,
            noise_var,
            passes=self.passes,
            damping=self.damping,
            band=self.band,
            exact_variances=self.exact_variances,
            prior_llr=prior if prior is None else prior.to(noise_var.dtype),
            first=None if linear is None else Gaussian(*linear.unbiased()),
        )
        return from_unbiased(*extrinsic)

    def workspace(self, n_taps: int, variance: bool) -> int:
        levels = 2 ** (self.constellation.bits_per_symbol // 2)
        vectors = 3 * VARIANCE_CHUNK if self.exact_variances else 4 * N_COMBS * self._is_ofdm
        own = self.n * (4 * n_taps + 24 + 2 * levels + vectors)
        if isinstance(start := self._first_pass(n_taps), SubcarrierLmmse):
            return max(own, start.workspace(n_taps))
        return own if start is None else max(own, start.workspace(n_taps, True))

    def _seconds(self, n_taps: int, variance: bool) -> float:
        start = self._first_pass(n_taps)
        return start._seconds(n_taps, True) if isinstance(start, ExactEqualizer) else 0.0

    def _first_pass(self, n_taps: int) -> ExactEqualizer | SubcarrierLmmse | None:
        """The solver that makes the first pass, or None if that pass is like the others."""
        if self._first is not None and (self._always_exact or self._first._is_cheap(n_taps)):
            return self._first
        return self._fast
