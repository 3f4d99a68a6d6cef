"""Equalizers for one window of a single-carrier stream, into which other blocks leak."""

import torch
from torch import Tensor
from torch.nn.functional import pad

from phytorch import _checks as check
from phytorch.block import precomputed
from phytorch.equalization._lmmse.band_model import FLOOR, BandModel, noise_diagonals
from phytorch.equalization._variances.filters import with_errors
from phytorch.equalization._variances.inverse import VARIANCE_CHUNK, per_position
from phytorch.equalization._variances.stream import window_responses
from phytorch.equalization.base import Equalized, Equalizer
from phytorch.equalization.data_model import DataModel
from phytorch.equalization.tones import dft, idft
from phytorch.errors import ParameterError
from phytorch.linalg import (
    BandMatrix,
    banded_least_squares,
    normal_bands,
    right_multiply,
    solve_banded,
    solve_with_diagonal,
    squared_magnitude,
)
from phytorch.linalg.dense import project, unit_vectors
from phytorch.waveform import SingleCarrier, Window
from phytorch.waveform.pilots import random_qpsk

# The relative noise variance of a sample that has no noise. With less, the matrix would not factor.
_SILENCE = 1e-6


class StreamEqualizer(Equalizer):
    """The base class of equalizers for one window of a single-carrier stream.

    It takes `model.length` received samples, and estimates the first `model.n_symbols` symbols in
    them. Known symbols must be cancelled first. `SlidingEqualizer` does that, on a whole stream.

    Args:
        model: Gives the window's length and the stream's guard.

    Attributes:
        skips_known: Whether the taps that act on known symbols should be set to zero for it.
    """

    skips_known = False

    def __init__(self, model: DataModel) -> None:
        super().__init__(SingleCarrier(model.length))
        self.model = model

    def workspace(self, n_taps: int, variance: bool) -> int:
        return self.model.size * (5 * n_taps + 8 + variance * 4 * VARIANCE_CHUNK)

    def _whitened(self, rows: Tensor, received: Tensor, variance: bool) -> Equalized:
        """The LMMSE estimate in a cyclic block with these taps, and with noise of unit variance."""
        count, matrix, one = self.model.n_symbols, BandMatrix(rows), received.real.new_ones(1)
        if not variance:
            return Equalized(banded_least_squares(matrix, received, one)[:, :count])
        symbols, error_var = solve_with_diagonal(
            normal_bands(matrix, one), matrix.rmatvec(received)
        )
        return Equalized(symbols[:, :count], error_var[:, :count].clamp(0, 1))


class TimeDomainEqualizer(StreamEqualizer):
    r"""The best linear equalizer for one window of a single-carrier stream.

    $$\hat{s} = (H^H H + \sigma^2 I)^{-1} H^H y$$

    $y$ holds the window's N samples, and $\sigma^2$ is the noise variance. $H$ is the true channel
    from all symbols that reach the window, the earlier ones included (Tang 2007, on eq. 6.6). No
    linear receiver of the same samples has a lower mean square error, so this is the reference for
    `DataModelEqualizer`. It costs O(N L²) for L taps.

    Args:
        model: Gives only the window's length and the stream's guard.

    Examples:
        >>> from phytorch.channel import make_channel
        >>> model = DataModel("odm", 16, make_channel(n_taps=2))
        >>> received, taps = torch.ones(16), torch.tensor([0.8, 0.6]).expand(16, 2)
        >>> equalized = TimeDomainEqualizer(model)(received, taps, 0.01, variance=True)
        >>> equalized.error_var[[0, 8]]  # an earlier symbol disturbs the first
        tensor([0.2550, 0.0332])
    """

    skips_known = True

    def solve(
        self, received: Tensor, channel: BandMatrix, noise_var: Tensor, variance: bool
    ) -> Equalized:
        rows, memory = channel.diagonals, channel.diagonals.shape[-2] - 1
        scale = noise_var.clamp_min(FLOOR).rsqrt()
        if self.model.guard_kind != "cyclic" or not self.model.guard:
            # Rows of zeros make the band cyclic, and give the earlier symbols columns of their own.
            rows, received = rows * scale[..., None], received * scale
            return self._whitened(pad(rows, (0, memory)), pad(received, (0, memory)), variance)
        return self._behind_prefix(rows, received, noise_var, variance)

    def _behind_prefix(
        self, rows: Tensor, received: Tensor, noise_var: Tensor, variance: bool
    ) -> Equalized:
        """`Hᴴ M⁻¹ y`, where what the prefix fails to absorb is a part of the covariance `M`."""
        lag, sample = (torch.arange(size, device=self.device) for size in rows.shape[-2:])
        leaks = sample - lag[:, None] < -self.model.guard
        own, leaking = BandMatrix(rows * ~leaks), BandMatrix(rows * leaks)
        bands = own.adjoint().gram() + leaking.adjoint().gram()
        bands[:, 0] += noise_var + FLOOR
        symbols = own.rmatvec(solve_banded(bands, received[:, None])[:, 0])

        def gains(positions: Tensor) -> Tensor:
            columns = own.for_each_vector().matvec(unit_vectors(positions, self.n, rows.dtype))
            return (columns.conj() * solve_banded(bands, columns)).real.sum(-1)

        error_var = (1 - per_position(gains, sample, bands)).clamp(0, 1) if variance else None
        return Equalized(symbols, error_var)


class DataModelEqualizer(StreamEqualizer):
    r"""The linear equalizer for one window of a single-carrier stream, as a `DataModel` sees it.

    $$\hat{s} = \hat{H}^H (\hat{H} \hat{H}^H + R)^{-1} D(w) \, y$$

    $y$ holds the N received samples, padded with zeros to the model's size K, and $D(w)$ is the
    receiver window. $\hat{H}$ is the model's cyclic channel, and $R$ the covariance of the
    disturbance. As published (Tang 2007, eqs. 6.22 and 6.47), $R$ holds only the noise, and past
    about 20 dB the error rate rises with the SNR. Diagonal loading adds what the model misses.

    Where $\hat{H}$ and $R$ both have Q + 1 diagonals in frequency, the cost is O(K Q²). Otherwise
    the same system is solved in time, at O(K L²) for L taps. The error variance is that of this
    filter on the true channel, with the symbols that leak in, and costs O(N K L).

    Args:
        model: The original or an extended data model, with its band and its guard.
        window: The receiver window of `model.size` samples, as from `data_model_window`. None is
            rectangular. Its `relative_loading`, if it has one, scales the band error in the
            loading.
        loading: `sample` adds the band error, and each sample's power of inter-block interference.
            `mean` adds their mean, which keeps $R$ banded. `none` is the published form.
        full: Use the true taps in place of their fit (eq. 6.20).
        exact_noise: Use the noise's true covariance (eq. 6.49). By default it is the banded one of
            eq. 6.54, as if the appended zeros were noisy too, which serves an extended model
            better.
        virtual_symbols: What the model `edm` takes to follow the block: `zero`, or `random` QPSK.

    Examples:
        >>> from phytorch.channel import make_channel
        >>> model = DataModel("odm", 16, make_channel(n_taps=2))
        >>> received, taps = torch.ones(16), torch.tensor([0.8, 0.6]).expand(16, 2)
        >>> equalized = DataModelEqualizer(model)(received, taps, 0.01, variance=True)
        >>> equalized.error_var[[0, 8]]  # the window's middle is the more reliable
        tensor([0.3298, 0.0336])
    """

    _virtual: Tensor

    def __init__(
        self,
        model: DataModel,
        window: Window | None = None,
        loading: str = "sample",
        full: bool = False,
        exact_noise: bool = False,
        virtual_symbols: str = "zero",
    ) -> None:
        super().__init__(model)
        check.same_length(model.size, window=window)
        if window is not None and not window.weights[: model.length].any():
            raise ParameterError("window", "…", f"its first {model.length} samples are all zero")
        self.window = window
        self.loading = check.choice("loading", loading, ("sample", "mean", "none"))
        self.full = check.flag("full", full)
        self.exact_noise = check.flag("exact_noise", exact_noise)
        self._banded = not (full or exact_noise or loading == "sample")
        check.choice("virtual_symbols", virtual_symbols, ("zero", "random"))
        self._random = virtual_symbols == "random"
        if self._random and model.kind != "edm":
            raise ParameterError(
                "virtual_symbols", virtual_symbols, "only kind=edm can choose them"
            )
        virtual = torch.arange(model.size) >= model.n_symbols
        self._table("_virtual", dft(random_qpsk((model.size,), seed=0) * virtual))

    def forward(
        self,
        received: Tensor,
        taps: Tensor,
        noise_var: float | Tensor,
        *,
        csi_error: Tensor | None = None,
        variance: bool = False,
        unknown: Tensor | None = None,
    ) -> Equalized:
        """Equalize one window, from which the known symbols have been cancelled.

        Args:
            received: `[..., length]`, without the receiver window.
            taps: `[..., length, n_taps]`, the channel at each sample, without the receiver window.
            noise_var: The noise variance per sample: a number, or one value for each block, as
                `[...]` or `[..., 1]`.
            csi_error: The error power of estimated taps, which counts as further noise, in the same
                shapes. None means that the taps are exact.
            variance: Also find each symbol's error variance.
            unknown: `[..., n_taps − 1 + length]`, true for each symbol that reaches the window and
                has not been cancelled. Only the variances use it. With None it follows the model's
                guard.

        Returns:
            The estimates `[..., n_symbols]` of the window's first symbols.
        """
        if unknown is not None:
            check.axis("unknown", unknown, self.model.n_taps - 1 + self.n)
        extras = [] if unknown is None else [unknown]
        return self._equalize(received, taps, noise_var, csi_error, variance, extras)

    def solve(
        self,
        received: Tensor,
        channel: BandMatrix,
        noise_var: Tensor,
        variance: bool,
        unknown: Tensor | None = None,
    ) -> Equalized:
        """Estimate the symbols from the inputs that `forward` has prepared.

        Args:
            received: The window's samples, `[b, length]`.
            channel: The true taps as diagonals `[b, n_taps, length]`, at about unit mean power.
            noise_var: `[b, 1]`, which includes `csi_error`.
            variance: Also find each symbol's error variance.
            unknown: As in `forward`, `[b, n_taps − 1 + length]`.

        Returns:
            The estimates `[b, n_symbols]`.
        """
        model, rows = self.model, channel.diagonals
        check.axis("taps", rows.mT, model.n_taps)
        tables = self._tables()
        weights, analysis, noise_band = (x.to(received.dtype) for x in tables[:3])
        unit_noise, loading = (x.to(noise_var.dtype) for x in tables[3:])
        if len(analysis) == 1:
            coefficients = project(rows, analysis[0])
        else:
            coefficients = torch.bmm(rows.transpose(0, 1), analysis).transpose(0, 1)
        padded = pad(received * weights, (0, model.size - model.length))
        added = None
        if self._random:
            virtual = self._virtual.to(padded.dtype)
            added = idft(BandModel(coefficients, model.size).adjoint.rmatvec(virtual))
            padded = padded + added
        if self._banded and not variance:
            disturbance = noise_var * noise_band + pad(loading[:1], (0, model.band))
            estimate = BandModel(coefficients, model.size).equalize(dft(padded), disturbance)
            return Equalized(idft(estimate)[:, : model.n_symbols])

        taps = right_multiply(coefficients, model.exponentials())
        if self.full:
            true = pad(rows * weights, (0, model.size - model.length))
            taps = torch.where(pad(model.modelled(), (0, model.size - model.length)), true, taps)
        scale = (noise_var * unit_noise + loading).rsqrt()
        fitted = BandMatrix(taps * scale[:, None])
        result = self._whitened(fitted.diagonals, padded * scale, False)
        if not variance:
            return result
        sample_weights = scale[:, : model.length] * weights
        offset = None if added is None else added * scale
        responses = window_responses(
            model, fitted, sample_weights, offset, rows, noise_var, unknown
        )
        positions = torch.arange(model.n_symbols, device=self.device)
        return with_errors(result.symbols, positions, responses)

    def needs_double(self, noise_var: float | Tensor) -> bool:
        # Only loading bounds the ratio of a sample's signal to its noise, and only time keeps it.
        return self.loading != "sample" or self.exact_noise or super().needs_double(noise_var)

    def workspace(self, n_taps: int, variance: bool) -> int:
        if self._banded and not variance:
            return self.model.size * (2 * n_taps + 4 * self.model.band + 12)
        return super().workspace(n_taps, variance) + variance * 4 * VARIANCE_CHUNK * self.model.size

    @precomputed
    def _tables(self) -> tuple[Tensor, ...]:
        """The window, the fit, unit noise by diagonal and by sample, and the loading."""
        model, window = self.model, self.window
        weights, appended = model.weights(window), (0, model.size - model.length)
        unit_noise = squared_magnitude(weights)
        band = noise_diagonals(unit_noise, model.band)
        if self.exact_noise:
            unit_noise = pad(unit_noise[: model.length], appended, value=_SILENCE)
        elif self._banded:  # what the band stands for, if the window has more exponentials
            unit_noise = (2 * torch.fft.ifft(band, model.size, norm="forward") - band[0]).real
        loading = torch.zeros_like(unit_noise)
        if self.loading != "none":
            relative = None if window is None else window.relative_loading
            scale = 1.0 if relative is None else relative
            ibi = model.ibi_powers(window)
            loading = pad(ibi, appended) if self.loading == "sample" else loading + ibi.mean()
            if self.loading == "sample" and model.kind == "edm_paper":
                # The appended zeros lack the tails of the last symbols.
                tails = pad(model.ibi_profile, appended).roll(model.length)
                loading = loading + tails * squared_magnitude(weights)
            loading = loading + (0 if self.full else scale * model.band_error(window))
        return weights[: model.length], model.analysis(weights), band, unit_noise, loading + FLOOR
