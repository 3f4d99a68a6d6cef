"""The receiver of a resource grid."""

from torch import Tensor

from phytorch import _checks as check
from phytorch.equalization import PairDetector, maximum_ratio
from phytorch.errors import ParameterError
from phytorch.estimation.grid import GridEstimator
from phytorch.links.receivers.loop import FeedbackLoop, Observation
from phytorch.modem import Constellation, SoftSymbols
from phytorch.waveform import alamouti_model

Detected = tuple[Tensor, Tensor | None]


class GridReceiver(FeedbackLoop[Tensor, Detected]):
    """An estimator, or None for perfect CSI, and the `PairDetector` method for a code.

    Without a code, the receive antennas are combined by maximum ratio.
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
        """Symbols `[trials, n]` to decide on, and with `soft` their LLRs.

        Args:
            received: the data's elements, `[trials, rx, n]`.
            gains: on those, `[trials, rx, ports, n]`. Two ports carry Alamouti's code.
            noise_var: on each element.
            soft: also return the LLRs `[trials, n · bits_per_symbol]`.
        """
        return self._run(Observation(received, noise_var, variance=soft), gains, 0)[1]

    def _detect(
        self, seen: Observation, estimate: Tensor, prior: SoftSymbols | None, last: bool
    ) -> Detected:
        if estimate.shape[2] == 1:
            combined = maximum_ratio(seen.received, estimate[:, :, 0], seen.noise_var)
            return combined.symbols, self._demap(*combined.unbiased()) if seen.variance else None
        pairs = seen.received.unflatten(-1, (-1, 2)), estimate.mT.unflatten(-2, (-1, 2))
        y, matrix = alamouti_model(*pairs)
        stacked = y.transpose(1, 2).flatten(-2), matrix.transpose(1, 2).flatten(-3, -2)
        symbols = self.detector(*stacked).flatten(1)
        if not seen.variance:
            return symbols, None
        return symbols, self._demap(*self.detector.soft(*stacked, seen.noise_var)).flatten(1)
