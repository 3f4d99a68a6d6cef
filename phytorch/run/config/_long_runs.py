"""The warning that a run will take long, from the sizes alone."""

from collections import Counter

from phytorch.equalization import Equalizer, FrameEqualizer
from phytorch.links import BlockLink, Receiver
from phytorch.run.config.study import Setting

_LONG_SECONDS = 300


def long_runs(settings: list[Setting]) -> list[str]:
    """A warning if the run would spend minutes in equalizers that are slow on long blocks."""
    seconds: Counter[str] = Counter()
    for setting in (s for s in settings if s.device.type == "cpu"):
        trials = setting.mc.blocks * len(setting.snr_db)
        for link, name in setting.curves.links:
            if isinstance(link, BlockLink):
                for curve in link.curves:
                    seconds[name or curve] += round(trials * _seconds_per_trial(link, curve))
    if (total := seconds.total()) < _LONG_SECONDS:
        return []
    slow = ", ".join(name for name, own in seconds.most_common() if own >= total / 10)
    time = f"{total / 60:.0f} minutes" if total < 7200 else f"{total / 3600:.0f} hours"
    return [
        f"this run may take about {time} on one core, most of it for {slow}. FastEqualizer gives "
        "the LMMSE estimate at the cost of a few FFTs: as the experiment has it, that is the curve "
        "fast, equalizer=fast or equalizer@curve.NAME.equalizer=fast. Or lower mc.blocks."
    ]


def _seconds_per_trial(link: BlockLink, curve: str) -> float:
    receiver = link.receiver(curve)
    if not isinstance(receiver, Receiver) or not link._equalizes:
        return 0
    given = receiver.equalizer
    each = list(given._each) if isinstance(given, FrameEqualizer) else [given]
    return sum(
        e._seconds(link.channel.n_taps, link._variance) for e in each if isinstance(e, Equalizer)
    )
