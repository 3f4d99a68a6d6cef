"""Curves that each have pilots of their own."""

from collections.abc import Callable, Sequence
from functools import partial

from torch import Tensor

from phytorch.bem import Bem
from phytorch.channel import ChannelStatistics, Impairments
from phytorch.design import Placement, PlacementProblem, pilot_papr
from phytorch.equalization import Equalizer, ExactEqualizer
from phytorch.estimation import BemEstimator, LinearEstimator, LsEstimator
from phytorch.links.base import ClosedForm, Link
from phytorch.links.chains.block import BlockLink
from phytorch.links.curves.closed_forms import EstimatorError, FixedValues
from phytorch.links.curves.measures import EstimationBound
from phytorch.links.receivers.block import Receiver
from phytorch.modem import Code, Constellation
from phytorch.theory import BlueBound
from phytorch.waveform import PilotLayout, Waveform


def simulated(
    constellation: Constellation,
    waveform: Waveform,
    channel: ChannelStatistics,
    pilots: PilotLayout | None,
    estimator: Callable[..., BemEstimator] | None,
    equalizer: Callable[..., Equalizer] = ExactEqualizer,
    metrics: Sequence[str] = ("ber", "nmse"),
    bem: Bem | None = None,
    code: Code | None = None,
    impairments: Impairments | None = None,
) -> BlockLink:
    """A link of one receiver, whose blocks are made for these `pilots` and this `bem`."""
    blocks = {"waveform": waveform, "pilots": pilots}
    made = None if estimator is None else estimator(**blocks, bem=bem)
    receiver = Receiver(equalizer(**blocks), made)
    return BlockLink(
        constellation,
        waveform,
        channel,
        {"link": receiver},
        pilots,
        metrics,
        code=code,
        impairments=impairments,
    )


def predicted(
    constellation: Constellation,
    waveform: Waveform,
    channel: ChannelStatistics,
    pilots: PilotLayout,
    estimator: Callable[..., BemEstimator],
) -> list[ClosedForm | Link]:
    """`pilot_papr`, `data_energy`, and `nmse` in closed form or by BLUE's bound."""
    made = estimator(pilots=pilots)
    facts: dict[str, Tensor | float] = {
        "pilot_papr": pilot_papr(waveform, pilots),
        "data_energy": pilots.data_energy,
    }
    if isinstance(made, LinearEstimator):
        return [EstimatorError(made, channel, waveform), FixedValues(facts)]
    bound = EstimationBound(BlueBound(waveform, pilots, made.bem, channel, made.observation.margin))
    return [
        BlockLink(constellation, waveform, channel, {"bound": bound}, pilots),
        FixedValues(facts),
    ]


def placed(
    placement: Placement,
    problem: PlacementProblem,
    constellation: Constellation,
    waveform: Waveform,
    channel: ChannelStatistics,
    bem: Bem,
    code: Code | None = None,
    impairments: Impairments | None = None,
) -> list[ClosedForm | Link]:
    """A placement's `cost`, its `gap` above the bound, and a link with the LS estimate.

    That link's `nmse`, or on tones its `tone_nmse`, is `noise_var · cost` plus the modelling
    error.
    """
    gap = max(0.0, placement.cost / problem.bound() - 1)
    link = simulated(
        constellation,
        waveform,
        channel,
        placement.pilots,
        partial(LsEstimator, channel=channel, margin=0),
        partial(ExactEqualizer, constrain=False),
        ["ber", "nmse" if problem.domain == "time" else "tone_nmse"],
        bem,
        code,
        impairments,
    )
    costs = {"cost": placement.cost, "gap": gap}
    return [FixedValues(costs, per_snr=False), link]


def placement_bound(problem: PlacementProblem) -> FixedValues:
    """`cost`: the certified lower bound."""
    return FixedValues({"cost": problem.bound()}, per_snr=False)
