"""Whether pilots can identify a channel, and if not, why."""

import math
from dataclasses import dataclass

import torch

from phytorch.bem import sufficient_order
from phytorch.estimation._block_observation import runs
from phytorch.estimation.error_model import ErrorModel
from phytorch.estimation.linear_model import RANK_TOLERANCE
from phytorch.estimation.observation import PilotObservation
from phytorch.waveform import Afdm, Ocdm, OfdmFrame, Otfs

# With a prior, pilots fail if this share of the channel's power stays unknown without any noise.
_UNKNOWN_SHARE = 0.01


@dataclass(frozen=True)
class Identifiability:
    """What pilots can tell of a channel without a prior, as `identifiability` reports it.

    Attributes:
        rank: The rank of the pilot matrix.
        unknowns: The number of its columns, which are the coefficients to estimate.
        condition: Its largest singular value over the smallest one that is not zero.
        problems: A message on each problem, with its remedy. It is empty if there is none.
        guaranteed: On a single carrier, whether the pilot clusters meet theorem 7.1 of Tang 2007.
            That promises full rank on every basis of `make_bem` and for any pilot values, but other
            pilots may have full rank too. It is None for other waveforms.
    """

    rank: int
    unknowns: int
    condition: float
    problems: tuple[str, ...]
    guaranteed: bool | None = None

    @property
    def identifiable(self) -> bool:
        """Whether the rank is full, so that an unbiased estimator has a unique solution."""
        return self.rank == self.unknowns


@torch.no_grad()
def identifiability(observation: PilotObservation) -> Identifiability:
    """Check whether pilots can identify a channel, and if not, say which rule they break.

    They can if the pilot matrix has full column rank (Tang 2007, sections 5.4 and 7.5).
    `LsEstimator` and `BlueEstimator` make this check themselves, and warn of each problem.

    Args:
        observation: The pilots, the model and the observed positions; for example an estimator's
            `observation`.

    Returns:
        The rank, and any problems with their remedies.

    Examples:
        Two pilot clusters are too few for three taps:

        >>> from phytorch.bem import Bem, fourier_basis
        >>> from phytorch.waveform import Ofdm, fdkd_pilots
        >>> pilots, bem = fdkd_pilots(32, count=2, width=5), Bem(fourier_basis(32, order=2))
        >>> report = identifiability(PilotObservation(Ofdm(32, cp=2), pilots, bem, n_taps=3))
        >>> report.identifiable, report.rank, report.unknowns
        (False, 6, 9)
    """
    singular = torch.linalg.svdvals(observation.matrix())
    rank, unknowns = int((singular > RANK_TOLERANCE * singular[0]).sum()), observation.n_unknowns
    layouts, n_taps, functions = observation.layouts, observation.n_taps, observation.bem.order + 1
    sounded = int(torch.stack([layout.known_symbols != 0 for layout in layouts]).any(0).sum())
    known = sum(len(block.pilots.known_positions) for block, _ in observation.blocks())
    problems, in_time = [], observation.waveform.domain == "time"
    clusters = _guarded_clusters(observation) if in_time else 0
    if rank < unknowns:
        if observation.size < unknowns and in_time:
            reason = (
                f"There are fewer observations than unknowns, {observation.size} samples for "
                f"(Q + 1)(L + 1) = {unknowns}: lower the trim Δ, or add or lengthen clusters."
            )
        elif in_time:
            reason = (
                f"Q + 1 = {functions} clusters suffice if each is longer than 2Δ and begins or "
                f"ends with Δ zeros, and {clusters} do: raise pilots.count, or lower Δ or "
                "bem.order."
            )
        elif observation.size < unknowns:
            reason = (
                f"Only {observation.size} subcarriers are observed: raise the margin, or add "
                "pilots."
            )
        elif sounded < n_taps:
            reason = (
                f"Non-zero pilots lie on only {sounded} different subcarriers, and {n_taps} taps "
                f"need {n_taps}: raise pilots.count, or shift the pilots from block to block."
            )
        else:
            reason = (
                f"The pilots cannot tell {functions} basis functions apart. That takes non-zero "
                f"pilots at least {functions} subcarriers apart, or unequal ones and the "
                "subcarriers between them: change the pilots, raise the margin, or lower bem.order."
            )
        problems.append(
            f"the pilots cannot identify the channel: the pilot matrix has rank {rank} for "
            f"{unknowns} unknowns, so the estimate is only the smallest that fits. {reason}"
        )
    elif known < unknowns:
        what = "pilots" if in_time else "pilot and null subcarriers"
        problems.append(
            f"{known} {what} are fewer than the {unknowns} unknowns, so the data's interference "
            "leaves an error floor at any SNR. Raise pilots.width or lower bem.order."
        )
    condition = float(singular[0] / singular[rank - 1])
    guaranteed = clusters >= functions if in_time else None
    return Identifiability(rank, unknowns, condition, tuple(problems), guaranteed)


def _guarded_clusters(observation: PilotObservation) -> int:
    """The most clusters that meet condition C1 of theorem 7.1 with their zeros on the same side."""
    trim, size = max(0, observation.n_taps - 1 - observation.margin), observation.waveform.size
    leading = trailing = 0
    for layout in observation.layouts:
        sent = (layout.known_symbols != 0).tolist() + [False] * (size - layout.n)
        for start, stop in runs(layout, size):
            cluster = (2 * sent)[start:stop]
            if any(cluster[trim : len(cluster) - trim]):
                leading += not any(cluster[:trim])
                trailing += not any(cluster[len(cluster) - trim :])
    return max(leading, trailing)


@torch.no_grad()
def problem_with_prior(errors: ErrorModel) -> str | None:
    """A message if even the best linear estimate would stay poor without noise; else None."""
    observation, channel, noise_var = errors.observation, errors.channel, 1e-9
    mse = errors.tone_errors(errors.linear_model(noise_var).lmmse(), noise_var)
    in_time = observation.waveform.domain == "time"
    in_frequency = observation.waveform.domain == "frequency"
    used = observation.layouts[observation.scored[0]].extract(mse) if in_frequency else mse
    unknown = float(used.mean())
    if unknown <= _UNKNOWN_SHARE:
        return None
    bem = observation.bem
    order = sufficient_order(channel, int(bem.times[-1] - bem.times[0]) + 1)
    missed = float(bem.modelling_error(channel))
    if missed > _UNKNOWN_SHARE / 2:
        remedy = (
            f"The BEM of order {bem.order} alone misses {missed:.1%}: raise bem.order (a DKL basis "
            f"needs {order}) or choose another bem.kind."
        )
    elif in_time:
        remedy = (
            f"It has {channel.n_taps} taps and needs BEM order {order}; {order + 1} clusters of "
            f"{2 * channel.n_taps - 1} samples identify such a channel. Raise pilots.count and "
            "pilots.width, or lower the trim Δ."
        )
    elif not in_frequency:
        advice = _guard_advice(observation, order, unknown)
        remedy = f"It has {channel.n_taps} taps and needs BEM order {order}. {advice}"
    else:
        count = sum(len(layout.positions) for layout in observation.layouts)
        remedy = (
            f"It has {channel.n_taps} taps and needs BEM order {order}; up to {channel.n_taps} "
            f"clusters of {2 * order + 1} subcarriers identify such a channel, and the layout has "
            f"{count} pilots. Raise pilots.count and pilots.width. If they do not fit, lower "
            "the speed or the delay spread."
        )
    problem = f"even without noise, {unknown:.1%} of its power stays unknown"
    return f"the pilots cannot identify the channel: {problem}. {remedy}"


def _guard_advice(observation: PilotObservation, order: int, unknown: float) -> str:
    """Advice on embedded pilots, whose guard must hold the channel's response and no data."""
    waveform, n_taps = observation.waveform, observation.n_taps
    # Data that leaks past any guard leaves an error which falls as the pilots' energy grows.
    present = len(observation.layouts[0].positions)
    enough = math.ceil(1.25 * present * unknown / _UNKNOWN_SHARE)
    core, rows = getattr(waveform, "inner", waveform), 2 * n_taps - 1
    if isinstance(core, Otfs):
        count, more = rows * core.doppler_bins, ""
        if 2 * count > waveform.n:
            more = ", or lower the number of Doppler bins, each of which needs a guard"
    elif isinstance(core, OfdmFrame):
        each = enough / core.segments if present >= n_taps * core.segments else 0
        count, more = max(rows, math.ceil(each)) * core.segments, ""
    elif isinstance(core, Ocdm):
        count, more = 2 * n_taps * (n_taps + order), f", with pilots.impulses={n_taps}"
    elif isinstance(core, Afdm):
        step = 2 * core.n * abs(core.c1)
        count, more = round(2 * n_taps * max(step, order + 1)), ""
        if step < order + 1:  # the responses of neighbouring taps overlap
            more = f", and set waveform.c1={(order + 1) / (2 * core.n):.6g}"
    else:
        return "Raise pilots.count."
    if count <= present:  # the guard is wide enough, so the cause lies elsewhere
        return f"Its guard suffices: check pilots.impulses and pilots.power{more}."
    if count >= waveform.n:
        return f"That takes {count} pilot positions: lengthen the block, or shorten the channel."
    return f"Raise pilots.count to {count}{more}."
