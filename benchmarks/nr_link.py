"""The NR link from bits to CRC: against Sionna's time-domain chain, and against its own size."""

import warnings
from collections.abc import Iterator

from benchmarks._sionna_pusch import CARRIER_HZ, SPACING_HZ, SionnaPusch
from benchmarks.harness import Row, speedup, time_per_block
from benchmarks.scaling import peak_gb
from phytorch.channel import make_channel
from phytorch.errors import SetupWarning
from phytorch.links import NrTransmitter, SlotLink, SlotReceiver
from phytorch.links.slot_setup import slot_estimator
from phytorch.run.monte_carlo import MonteCarlo, simulate

SNR_DB, DOPPLER, SLOTS = 24.0, 0.108, 64


def nr_link(
    curve: str,
    resource_blocks: int = 51,
    doppler_spacings: float = DOPPLER,
    delay_spread_ns: float = 100,
    prior: str = "matched",
) -> SlotLink:
    """Two antennas, MCS 24, four pilot symbols and TDL-C at 30 kHz, with one curve."""
    sender = NrTransmitter(resource_blocks, SPACING_HZ, 24, carrier_hz=CARRIER_HZ)
    channel = make_channel(
        "tdl_c",
        n=sender.slot.n,
        subcarrier_spacing_hz=SPACING_HZ,
        delay_spread_ns=delay_spread_ns,
        doppler_spacings=doppler_spacings,
    )
    estimator = slot_estimator(sender, channel, prior, ici=curve != "conventional")
    receiver = SlotReceiver(sender, estimator, passes=10 * (curve == "iterative"))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", SetupWarning)  # limits are sought beyond the pilots' own
        return SlotLink(sender, channel, {curve: receiver})


def run() -> Iterator[Row]:
    def job(curve: str, slots: int = SLOTS, **options: float) -> tuple:
        link = nr_link(curve, **options)
        return lambda: simulate(link, [SNR_DB], MonteCarlo(slots, rel_error=None)), slots

    theirs, noise_var = SionnaPusch(51, DOPPLER), 10 ** (-SNR_DB / 10)
    receive = theirs.receiver()
    jobs = {curve: job(curve) for curve in ("conventional", "ici_aware", "iterative")}
    for batch in (1, 4):
        jobs[f"batch {batch}"] = (
            lambda b=batch: receive(theirs.arrival(b, noise_var)[0], noise_var),
            batch,
        )
    times = time_per_block(jobs, rounds=4)
    baselines = {name: time for name, time in times.items() if name.startswith("batch")}
    for curve, target in (("conventional", 150), ("ici_aware", 50)):
        (point,) = jobs[curve][0]()
        both = baselines | {"ours": times[curve]}
        yield speedup(f"{curve} against Sionna", both, target, f"BLER {point.value:.2f}")
    ratio = times["iterative"] / times["ici_aware"]
    yield Row("iterative over ici_aware", ratio, "where pilots suffice", at_most=1.2)

    sizes = {
        "27 blocks": job("ici_aware", resource_blocks=27),
        "270 blocks": job("ici_aware", 16, resource_blocks=270),
        "30 ns": job("ici_aware", delay_spread_ns=30),
        "300 ns": job("ici_aware", delay_spread_ns=300),
        "100 ns": jobs["ici_aware"],
        "1,000 ns": job("ici_aware", delay_spread_ns=1000),
    }
    times = time_per_block(sizes, rounds=4)
    pairs = ("27 blocks", "270 blocks", 15), ("30 ns", "300 ns", 2), ("100 ns", "1,000 ns", 2)
    for small, large, target in pairs:
        detail = f"{times[large]:,.0f} µs against {times[small]:,.0f} µs"
        yield Row(f"{large} over {small}", times[large] / times[small], detail, at_most=target)
    wide = "subcarrier_spacing_hz=30e3 nr.resource_blocks=273 nr.layers=2 link.n_rx=4"
    peak = peak_gb(f"experiment=nr_link {wide} snr_db=16 mc.blocks=32".split())
    yield Row("GB for 273 blocks, 2 layers, 4 rx", peak, "all four curves", at_most=2)
