"""The receiver of a block: a channel estimator and an equalizer."""

from torch import Tensor, nn

from phytorch import _checks as check
from phytorch._foreign import is_foreign
from phytorch.equalization import (
    Equalized,
    Equalizer,
    FrameEqualizer,
    SlidingEqualizer,
)
from phytorch.errors import ParameterError
from phytorch.estimation import ChannelEstimate
from phytorch.links.receivers._loop import FeedbackLoop, Observation
from phytorch.links.receivers.demapping import Demapped, Demapper, Detection, check_demapper
from phytorch.modem import SoftSymbols

_EQUALIZERS = Equalizer | FrameEqualizer | SlidingEqualizer


class Receiver(FeedbackLoop[ChannelEstimate, Equalized]):
    """The receiver of a block or a frame: a channel estimator, and an equalizer behind it.

    It is a curve of a `BlockLink` or a `StreamLink`, and also works alone. `IterativeReceiver` adds
    feedback of its decisions.

    Args:
        equalizer: Any equalizer, or a module of your own that is called as an `Equalizer` is. None
            suits a link that scores only the channel estimate.
        estimator: A module `(received, noise_var) -> ChannelEstimate`. With None, a link gives the
            receiver the true channel.
        count_csi_error: Let the equalizer count the error of the channel state information (CSI) as
            noise. Otherwise it amplifies that error at a high SNR.
        demapper: A `Demapper`, whose log-likelihood ratios a link then decides on, decodes and
            scores. None gives those of the constellation for Gaussian errors.

    Examples:
        >>> import torch
        >>> from phytorch.equalization import OneTapEqualizer
        >>> from phytorch.waveform import Ofdm
        >>> ofdm, taps = Ofdm(4), torch.full((4, 1), 2 + 0j)
        >>> received = 2 * ofdm(torch.tensor([1, -1, 1, 1]) + 0j)
        >>> found = Receiver(OneTapEqualizer(ofdm))(received, 1e-9, ChannelEstimate(taps))
        >>> found.symbols.real.round(decimals=4)
        tensor([ 1., -1.,  1.,  1.])
    """

    def __init__(
        self,
        equalizer: Equalizer | FrameEqualizer | SlidingEqualizer | nn.Module | None = None,
        estimator: nn.Module | None = None,
        count_csi_error: bool = True,
        demapper: Demapper | None = None,
    ) -> None:
        super().__init__()
        own = isinstance(equalizer, nn.Module) and is_foreign(equalizer)
        if not own and not isinstance(equalizer, _EQUALIZERS | None):
            remedy = "give a subclass of Equalizer, or a module of your own"
            raise ParameterError("equalizer", equalizer, remedy)
        check_demapper(demapper)
        if demapper is not None and isinstance(equalizer, SlidingEqualizer | None):
            raise ParameterError("demapper", "…", "it needs an equalizer of blocks or frames")
        self.demapper = demapper
        if not isinstance(estimator, nn.Module | None):
            raise ParameterError("estimator", estimator, "give a module, or null for perfect CSI")
        self.equalizer, self.estimator = equalizer, estimator
        self.count_csi_error = check.flag("count_csi_error", count_csi_error)

    def forward(
        self,
        received: Tensor,
        noise_var: float | Tensor,
        estimate: ChannelEstimate | None = None,
        variance: bool = False,
    ) -> Equalized:
        """Estimate the channel and equalize.

        Args:
            received: The samples of a block or a frame without their guards, `[..., samples]`.
            noise_var: The noise variance per sample: a number, or one for each example, `[...]`.
            estimate: The channel to equalize with, as in `ChannelEstimate(taps)`. None runs the
                estimator.
            variance: Also find the error variance of each symbol, which soft decisions need.

        Returns:
            The equalized data, `[..., n_data]`.
        """
        estimate = self._estimate(received, noise_var, estimate)
        return self._run(Observation(received, noise_var, needs_variance=variance), estimate, 0)[1]

    def _workspace(self, n_taps: int, variance: bool) -> int:
        """About how many complex numbers a trial takes, or 0 if the equalizer does not say."""
        tell = getattr(self.equalizer, "workspace", None)
        return 0 if tell is None else tell(n_taps, variance or self.demapper is not None)

    def _estimate(
        self, received: Tensor, noise_var: float | Tensor, given: ChannelEstimate | None
    ) -> ChannelEstimate:
        if given is not None:
            return given
        if self.estimator is None:
            raise ValueError("this takes an estimator or ChannelEstimate(taps)")
        return self.estimator(received, noise_var)

    def _detect(
        self, seen: Observation, estimate: ChannelEstimate, prior: SoftSymbols | None, last: bool
    ) -> Equalized:
        if self.equalizer is None:
            raise ValueError("this takes an equalizer")
        equalized = self.equalizer(
            seen.received,
            estimate.taps,
            seen.noise_var,
            csi_error=estimate.csi_error if self.count_csi_error else None,
            variance=seen.needs_variance or not last or self.demapper is not None,
            **({} if prior is None or prior.llr is None else {"prior": prior.llr}),
        )
        if not isinstance(equalized, Equalized):
            remedy = f"it gave a {type(equalized).__name__}; return Equalized(symbols, error_var)"
            raise ParameterError("equalizer", "…", remedy)
        if self.demapper is None:
            return equalized
        detection = Detection(*equalized.unbiased(), seen.received, estimate, seen.noise_var)
        return Demapped(**vars(equalized), llr=self.demapper(detection))
