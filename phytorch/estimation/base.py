"""What every estimator returns."""

from dataclasses import dataclass

from torch import Tensor

from phytorch.waveform import Window


@dataclass(frozen=True)
class ChannelEstimate:
    """The result of ``estimator(received [..., n], noise_var)``.

    Attributes:
        taps: ``[..., n, l]``, without the receiver window.
        csi_error: the power per sample of the received signal that these taps fail to explain, for
            an equalizer to count as noise: a scalar or ``[...]``, or None if it is not known.
        coefficients: ``[..., order + 1, l]``, if the estimator uses a BEM.
        window: the receiver window that the estimate was made for.
    """

    taps: Tensor
    csi_error: Tensor | None = None
    coefficients: Tensor | None = None
    window: Window | None = None
