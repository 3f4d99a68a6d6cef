"""Curves that compare pilots, so that each needs a link and a receiver of its own."""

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
    """Build a link with one receiver, whose estimator and equalizer are made for given pilots.

    Args:
        constellation: The constellation of the data.
        waveform: The waveform, with its guard.
        channel: The true statistics of the channel.
        pilots: The layout of pilots and data. None gives a block of data.
        estimator: Builds the estimator when called with `waveform`, `pilots` and `bem` by name.
            With None, the receiver knows the channel.
        equalizer: Builds the equalizer when called with `waveform` and `pilots` by name.
        metrics: The metrics of a `BlockLink`.
        bem: The basis expansion model that is passed to `estimator`.
        code: A channel code. None sends uncoded bits.
        impairments: The hardware. None means ideal hardware.

    Returns:
        A link whose one curve is named `link`.

    Examples:
        >>> from phytorch.channel import make_channel
        >>> from phytorch.waveform import Ofdm, fdkd_pilots
        >>> parts = Constellation("qpsk"), Ofdm(32, cp=5), make_channel(), fdkd_pilots(32, 2, 3)
        >>> simulated(*parts, estimator=None).curves
        ['link']
    """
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
    """Rate a layout of pilots without simulating a receiver.

    Args:
        constellation: The constellation of the data.
        waveform: The waveform, with its guard.
        channel: The true statistics of the channel.
        pilots: The layout to rate.
        estimator: Builds the estimator when called as `estimator(pilots=...)`.

    Returns:
        The two parts of one curve. The first has the estimator's `nmse`: in closed form for a
        linear one, and else as the mean of the `BlueBound` over drawn channels. The second has
        `pilot_papr`, the pilots' peak-to-average power ratio, and `data_energy`, the energy of a
        data symbol.

    Examples:
        ```sh
        phytorch experiment=ofdm_pilot_design curves=fdkd
        ```
    """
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
    """Rate the result of a search for pilot positions, by its cost and in a link.

    The link has a least-squares estimator. Its `nmse`, or for pilots on subcarriers its
    `tone_nmse`, is `noise_var * cost` plus the modelling error.

    Args:
        placement: The pilots that the search found, with their cost.
        problem: The problem that was searched, which gives the lower bound.
        constellation: The constellation of the data.
        waveform: The waveform, with its guard.
        channel: The true statistics of the channel.
        bem: The estimator's basis expansion model.
        code: A channel code. None sends uncoded bits.
        impairments: The hardware. None means ideal hardware.

    Returns:
        The two parts of one curve. The first has the `cost` and its `gap`, which is the fraction by
        which it exceeds the bound. The second is the link, which also scores `ber`.

    Examples:
        ```sh
        phytorch experiment=pilot_search curves=equispaced
        ```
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
    """The certified lower bound on the cost of any placement of pilots.

    Args:
        problem: The problem of placing them.

    Returns:
        A curve with the bound as `cost`.

    Examples:
        >>> from phytorch.bem import fourier_basis
        >>> problem = PlacementProblem(fourier_basis(16, 2), count=4)
        >>> round(placement_bound(problem)(None)["cost"].item(), 3)
        0.75
    """
    return FixedValues({"cost": problem.bound()}, per_snr=False)
