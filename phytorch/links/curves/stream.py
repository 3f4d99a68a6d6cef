"""The curves of a `StreamLink`, which compare the data models of a single carrier."""

from torch import nn

from phytorch.equalization import DataModel, DataModelEqualizer, SlidingEqualizer, StreamEqualizer
from phytorch.links.base import ClosedForm
from phytorch.links.curves.closed_forms import FixedValues
from phytorch.links.receivers.block import Receiver
from phytorch.waveform import PilotLayout, Window


def sliding_receiver(
    equalizer: StreamEqualizer,
    keep: int | None = 32,
    pilots: PilotLayout | None = None,
    estimator: nn.Module | None = None,
) -> Receiver:
    """Build a receiver for a `StreamLink`, by putting an equalizer into a `SlidingEqualizer`.

    Args:
        equalizer: The equalizer of one window.
        keep: The most symbols to keep from the middle of each window. None keeps all that the
            equalizer estimates.
        pilots: The layout of each block of the stream. None gives data alone.
        estimator: An estimator for those pilots. With None, the link gives the true channel.

    Returns:
        The receiver.

    Examples:
        >>> from phytorch.channel import make_channel
        >>> from phytorch.equalization import TimeDomainEqualizer
        >>> model = DataModel("odm", 32, make_channel(n_taps=3, doppler=0.004))
        >>> sliding_receiver(TimeDomainEqualizer(model), keep=8).equalizer.hop
        8
    """
    return Receiver(SlidingEqualizer(equalizer, keep, pilots), estimator)


def sliding_curve(
    equalizer: StreamEqualizer,
    keep: int | None = 32,
    pilots: PilotLayout | None = None,
    estimator: nn.Module | None = None,
) -> list[Receiver | ClosedForm]:
    """Build a `sliding_receiver`, together with the closed forms of its data model.

    Args:
        equalizer: The equalizer of one window.
        keep: The most symbols to keep from the middle of each window. None keeps all that the
            equalizer estimates.
        pilots: The layout of each block of the stream. None gives data alone.
        estimator: An estimator for those pilots. With None, the link gives the true channel.

    Returns:
        The parts of one curve. The first is the receiver. A banded `DataModelEqualizer` has a
        second, with `band_nmse`, the error of its band model, and `ibi_power`, the mean power of
        the interference between blocks.

    Examples:
        ```sh
        phytorch experiment=sc_equalizers curves=edm
        ```
    """
    curve: list[Receiver | ClosedForm] = [sliding_receiver(equalizer, keep, pilots, estimator)]
    if isinstance(equalizer, DataModelEqualizer) and not equalizer.full:
        model, window = equalizer.model, equalizer.window
        values = {
            "band_nmse": model.band_error(window),
            "ibi_power": model.ibi_powers(window).mean(),
        }
        curve.append(FixedValues(values, per_snr=False))
    return curve


def applied_window(model: DataModel, window: Window) -> FixedValues:
    """The shape of a window as a data model applies it, as a curve.

    Args:
        model: The data model.
        window: A window for that model.

    Returns:
        A curve with `weight` at each sample that the model receives. Complex weights give their
        magnitude.

    Examples:
        ```sh
        phytorch experiment=sc_windows
        ```
    """
    weights = model.weights(window)[: model.length].detach()
    shown = weights.abs() if weights.is_complex() else weights
    return FixedValues({"weight": shown}, ("sample", range(model.length)))
