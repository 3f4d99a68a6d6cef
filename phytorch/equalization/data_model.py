"""Three ways to see a piece of a single-carrier stream as a cyclic block (Tang 2007, chapter 6)."""

import torch
from torch import Tensor

from phytorch import _checks as check
from phytorch.bem import fourier_basis
from phytorch.block import Block
from phytorch.channel import ChannelStatistics
from phytorch.channel.factors import ChannelFactors
from phytorch.errors import ParameterError
from phytorch.linalg import dft_rows, squared_magnitude
from phytorch.waveform import Window
from phytorch.waveform.stream import GUARDS

KINDS = ("odm", "edm", "edm_paper")


class DataModel(Block):
    """How a window of a single-carrier stream is taken for a cyclic block with a banded channel.

    A stream without a cyclic prefix has no cyclic blocks, so an equalizer in the frequency domain
    needs a model. It takes N received samples for a block of K samples whose taps are sums of Q + 1
    exponentials of period K, fitted to the windowed true taps. What the fit misses is the *band
    error*, and what symbols outside the block add is *inter-block interference* (IBI). The channel
    has L + 1 taps.

    | `kind` | Size | Tap l is fitted on | IBI |
    |---|---|---|---|
    | `odm` | K = N | all N samples | earlier symbols, less the last L |
    | `edm` | K ≥ N + L | samples l to l + N − L | earlier symbols, and the last L |
    | `edm_paper` | K ≥ N + L | all N samples | earlier symbols |

    The original data model (ODM) is section 6.3 of Tang 2007. The extended data models (EDM) append
    zeros, so that the exponentials need not be periodic in N. `edm` is section 6.4 there, and
    `edm_paper` section 4 of Tang and Leus.

    Args:
        kind: `odm`, `edm` or `edm_paper`.
        size: K, the size of the DFT and of the `Window`, whose first N samples are applied.
        channel: The channel's statistics.
        band: Q, the even number of diagonals beside the main one.
        length: N. None means K for the ODM, and for an EDM the source's 158/256 of K, or K − L if
            that is less.
        guard: The number of samples between blocks; 0 for a stream without guards.
        guard_kind: What those samples hold: `zero`, `known` symbols, or a `cyclic` prefix, which
            helps only the ODM.

    Attributes:
        n_symbols: The number of symbols that one window can estimate.
        block_length: The number of symbols between two guards, chosen so that the guards lie where
            the model needs them.
        ibi_profile: `[length]`, the mean power that reaches each sample from symbols outside the
            block and its guards (eqs. 6.28 and 6.64).

    Examples:
        >>> from phytorch.channel import make_channel
        >>> model = DataModel("odm", 256, make_channel(n_taps=31, doppler=0.004), band=2)
        >>> round(model.band_error(None).item(), 6)
        0.056028
    """

    ibi_profile: Tensor
    _span: Tensor
    _fit: Tensor
    _tap_powers: Tensor

    def __init__(
        self,
        kind: str,
        size: int,
        channel: ChannelStatistics,
        band: int = 2,
        length: int | None = None,
        guard: int = 0,
        guard_kind: str = "zero",
    ) -> None:
        super().__init__()
        self.kind, self.n_taps = check.choice("kind", kind, KINDS), channel.n_taps
        self.size, memory = check.integer("size", size, 1), channel.n_taps - 1
        self.length = _length(kind, self.size, length, memory)
        self.n_symbols = self.length - memory * (kind == "edm")
        self.band = check.band("band", band, self.n_symbols)
        self.guard_kind = check.choice("guard_kind", guard_kind, GUARDS)
        inside = kind != "edm" and guard_kind != "cyclic"  # the guard is among the N samples
        if isinstance(guard, str):
            raise ParameterError("guard", guard, "give its length in samples; see also guard_kind")
        self.guard = check.integer("guard", guard, 0, self.n_symbols // (1 + inside))
        self.block_length = self.n_symbols - self.guard * inside
        check.memory("size", size, 256 * self.size * self.n_taps * (self.band + 8), "lower it")

        self._factors = ChannelFactors(channel, self.n_symbols)
        powers = [squared_magnitude(taps).sum(-1) for _, taps in self._factors.pairs()]
        self._table("_tap_powers", torch.stack(powers))
        self._table("ibi_profile", self._ibi_profile(self._tap_powers.sum(0)))
        self._table("_span", fourier_basis(self.n_symbols, self.band, self.size / self.n_symbols))
        self._table("_fit", self._fit_table())

    def weights(self, window: Window | None) -> Tensor:
        """Scale a window so that the samples which are applied have unit mean power.

        Args:
            window: A receiver window of `size` samples. None is rectangular.

        Returns:
            All its weights, `[size]`.
        """
        if window is None:
            return self.ibi_profile.new_ones(self.size)
        check.axis("window", window.weights, self.size)
        weights = window.weights.to(self.device)  # a trained design comes back on the CPU
        return weights * squared_magnitude(weights[: self.length]).mean().rsqrt()

    def analysis(self, weights: Tensor) -> Tensor:
        """The least-squares map from an unwindowed tap to the coefficients of its fit.

        Args:
            weights: `[size]`, from `weights`.

        Returns:
            `[n_taps, length, band + 1]` for the `edm`. For the other kinds all taps have the same
            map, and the first axis has size 1.
        """
        return self._fit * weights[: self.length, None]

    def exponentials(self) -> Tensor:
        """The exponentials `[band + 1, size]` that turn coefficients into the model's taps."""
        return dft_rows(self.band // 2 - torch.arange(self.band + 1, device=self.device), self.size)

    def modelled(self) -> Tensor:
        """A mask `[n_taps, length]`, true where the fit stands for a tap that is not virtual."""
        lag = torch.arange(self.n_taps, device=self.device)[:, None]
        source = torch.arange(self.length, device=self.device) - lag * (self.kind == "edm")
        return (source >= 0) & (source < self.n_symbols)

    def band_residuals(self, weights: Tensor) -> Tensor:
        """What the fit misses, in a form that is linear in the window, for designing one.

        Args:
            weights: The window's applied samples, `[..., length]`.

        Returns:
            A vector `[..., m]` whose energy is `length` times the band error.
        """
        parts = []
        shifted = weights.unfold(-1, self.n_symbols, 1)  # the fading's law is the same at any time
        for (time, _), powers in zip(self._factors.pairs(), self._tap_powers, strict=True):
            powers = powers if self.kind == "edm" else powers.sum(0, keepdim=True)
            windowed = (shifted * powers.sqrt()[:, None])[..., None, :] * time.mT
            parts.append((windowed - windowed @ self._span.conj() @ self._span.mT).flatten(-3))
        return torch.cat(parts, -1)

    def band_error(self, window: Window | None) -> Tensor:
        r"""The mean power per sample that the band misses (Tang 2007, eqs. 6.26 and 6.59).

        $$E \| H_f - \hat{H}_f \|^2 / N$$

        $H_f$ is the windowed channel's matrix in the frequency domain, and $\hat{H}_f$ its band.

        Args:
            window: A receiver window of `size` samples. None is rectangular.

        Returns:
            A scalar, which is differentiable in the window.
        """
        residuals = self.band_residuals(self.weights(window)[: self.length])
        return squared_magnitude(residuals).sum() / self.length

    def ibi_powers(self, window: Window | None) -> Tensor:
        """The mean power of the inter-block interference (Tang 2007, theorems 6.1 and 6.3).

        Args:
            window: A receiver window of `size` samples. None is rectangular.

        Returns:
            The power at each sample behind the window, `[length]`.
        """
        power = squared_magnitude(self.weights(window)[: self.length])
        return power * self.ibi_profile * (2 if self.kind == "odm" else 1)

    def extra_repr(self) -> str:
        return f"{self.kind}, length={self.length}, size={self.size}, band={self.band}"

    def _ibi_profile(self, powers: Tensor) -> Tensor:
        guard = 0 if self.guard_kind == "cyclic" and self.kind != "odm" else self.guard
        source = torch.arange(self.length) - torch.arange(self.n_taps)[:, None]
        return powers @ ((source < -guard) | (source >= self.n_symbols + guard)).double()

    def _fit_table(self) -> Tensor:
        """The pseudo-inverse of the exponentials on each tap's samples."""
        exponentials, count = self.exponentials(), self.n_symbols
        inverse = torch.linalg.pinv(exponentials[:, :count])
        table = inverse.new_zeros(self.length - count + 1, self.length, self.band + 1)
        for lag, rows in enumerate(table):
            rows[lag : lag + count] = inverse * exponentials[:, lag].conj()
        return table


def _length(kind: str, size: int, length: int | None, memory: int) -> int:
    if kind == "odm":
        if length not in (None, size):
            raise ParameterError(
                "length", length, f"the ODM's DFT covers its samples: N = K = {size}"
            )
        length, least = size, memory + 1
    else:
        default, least = min(size * 158 // 256, size - memory), memory + 1
        length = default if length is None else check.integer("length", length, 1)
        if length + memory > size:
            rule = f"the EDM needs K ≥ N + L, and K = {size} < {length} + {memory}"
            raise ParameterError("length", length, f"{rule}; lower N, or raise the DFT size K")
    if length < least:
        rule = f"a window needs N > L, and N = {length} with L = {memory}"
        raise ParameterError("size", size, f"{rule}; raise it, or shorten the channel")
    return length
