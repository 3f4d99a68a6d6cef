"""The receiver of a resource grid."""

from torch import Tensor

from phytorch import _checks as check
from phytorch.equalization import PairDetector, maximum_ratio
from phytorch.errors import ParameterError
from phytorch.estimation.grid import GridEstimator
from phytorch.links.receivers._loop import FeedbackLoop, Observation
from phytorch.modem import Constellation, SoftSymbols
from phytorch.waveform import alamouti_model

__all__ = ["GridReceiver"]

Detected = tuple[Tensor, Tensor | None]


class GridReceiver(FeedbackLoop[Tensor, Detected]):
    """The receiver of a `GridLink`: a channel estimator, and a detector for each resource element.

    With one transmit antenna, it combines the receive antennas by maximum ratio. With two, it
    detects each pair of symbols of Alamouti's code.

    Args:
        constellation: The constellation of the data.
        estimator: The estimator, which the link runs on each antenna. With None, the link gives the
            true channel.
        detector: The method of the `PairDetector` for Alamouti's code, such as `mf` for the matched
            filter, `zf` for zero forcing or `ml` for maximum likelihood.

    Examples:
        >>> import torch
        >>> gains = torch.tensor([1, 2j]).view(1, 2, 1, 1)  # to two receive antennas
        >>> symbols, _ = GridReceiver(Constellation("bpsk"))(-gains[:, :, 0], gains, 1e-9)
        >>> symbols.real.round(decimals=4)
        tensor([[-1.]])
    """

    def __init__(
        self,
        constellation: Constellation,
        estimator: GridEstimator | None = None,
        detector: str = "mf",
    ) -> None:
        super().__init__()
        if not isinstance(estimator, GridEstimator | None):
            raise ParameterError("estimator", estimator, "give a GridEstimator, or null")
        with check.renamed(method="detector"):
            self.estimator, self.detector = estimator, PairDetector(constellation, detector)
        self._demap = constellation.llr

    def forward(
        self, received: Tensor, gains: Tensor, noise_var: float, soft: bool = False
    ) -> Detected:
        """Detect the data with a given channel. This does not run the estimator.

        Args:
            received: The resource elements that carry data, `[trials, rx, n]`.
            gains: The channel on those, `[trials, rx, ports, n]`. Two ports carry Alamouti's code.
            noise_var: The noise variance on each element.
            soft: Also find the log-likelihood ratios.

        Returns:
            The symbols to decide on, `[trials, n]`, and their log-likelihood ratios
            `[trials, n * bits_per_symbol]`, which are None without `soft`.
        """
        return self._run(Observation(received, noise_var, needs_variance=soft), gains, 0)[1]

    def _detect(
        self, seen: Observation, estimate: Tensor, prior: SoftSymbols | None, last: bool
    ) -> Detected:
        if estimate.shape[2] == 1:
            combined = maximum_ratio(seen.received, estimate[:, :, 0], seen.noise_var)
            return combined.symbols, self._demap(
                *combined.unbiased()
            ) if seen.needs_variance else None
        pairs = seen.received.unflatten(-1, (-1, 2)), estimate.mT.unflatten(-2, (-1, 2))
        y, matrix = alamouti_model(*pairs)
        stacked = y.transpose(1, 2).flatten(-2), matrix.transpose(1, 2).flatten(-3, -2)
        symbols = self.detector(*stacked).flatten(1)
        if not seen.needs_variance:
            return symbols, None
        return symbols, self._demap(*self.detector.soft(*stacked, seen.noise_var)).flatten(1)
