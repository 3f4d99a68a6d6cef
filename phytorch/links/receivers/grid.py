"""The receiver of a resource grid."""

from phytorch import _checks as check
from phytorch.block import Block
from phytorch.equalization import PairDetector
from phytorch.errors import ParameterError
from phytorch.estimation.grid import GridEstimator
from phytorch.modem import Constellation


class GridReceiver(Block):
    """An estimator, or None for perfect CSI, and the :class:`PairDetector` method for a code.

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
