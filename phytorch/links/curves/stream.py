"""The curves of the single-carrier data models."""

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
    """A receiver for a `StreamLink`; see `SlidingEqualizer`."""
    return Receiver(SlidingEqualizer(equalizer, keep, pilots), estimator)


def sliding_curve(
    equalizer: StreamEqualizer,
    keep: int | None = 32,
    pilots: PilotLayout | None = None,
    estimator: nn.Module | None = None,
) -> list[Receiver | ClosedForm]:
    """That receiver, and a data model's `band_nmse` and mean `ibi_power` in closed form."""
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
    """`weight` at each sample that the model receives."""
    weights = model.weights(window)[: model.length].detach()
    shown = weights.abs() if weights.is_complex() else weights
    return FixedValues({"weight": shown}, ("sample", range(model.length)))
