"""The Doppler shift, in subcarrier spacings, up to which each receiver holds a BLER of 10%.

The slot has 12 resource blocks of MCS 24 at 24 dB, two antennas, and TDL-C of 100 ns at 30 kHz.
"""

from collections.abc import Callable, Iterator

from benchmarks._sionna_pusch import SPREAD_S, SionnaPusch
from benchmarks.harness import Row
from benchmarks.nr_link import SNR_DB, nr_link
from phytorch.interop import SionnaPuschReceiver
from phytorch.run.monte_carlo import MonteCarlo, simulate

BLER, STEP, SLOTS, SIONNA_SLOTS = 0.1, 1.1, 256, 96


def limit(bler_at: Callable[[float], float], start: float) -> float:
    """Steps of 10% from ``start``, up or down, and a straight line between the last two."""
    points = [(start, bler_at(start))]
    step = STEP if points[0][1] < BLER else 1 / STEP
    while (points[-1][1] < BLER) == (step > 1):
        points.append((points[-1][0] * step, bler_at(points[-1][0] * step)))
    (x0, y0), (x1, y1) = points[-2:]
    return x0 + (x1 - x0) * (BLER - y0) / (y1 - y0)


def ours(curve: str, prior: str, start: float) -> float:
    def bler_at(doppler: float) -> float:
        link = nr_link(curve, 12, doppler, prior=prior)
        return simulate(link, [SNR_DB], MonteCarlo(SLOTS, rel_error=None), seed=38104)[0].value

    return limit(bler_at, start)


def on_sionna(name: str, start: float) -> float:
    """On Sionna's own transmitter and channel."""

    def bler_at(doppler: float) -> float:
        chain, noise_var = SionnaPusch(12, doppler), 10 ** (-SNR_DB / 10)
        if name.startswith("Sionna"):
            receive = chain.receiver(name[-3:] if "LMMSE" in name else None)
        else:
            bounds = chain.doppler_hz, 8.7 * SPREAD_S, chain.l_min
            receive = SionnaPuschReceiver(
                chain.send, *bounds, passes=10 * name.endswith("iterative")
            )
        batches = (chain.arrival(16, noise_var) for _ in range(SIONNA_SLOTS // 16))
        wrong = sum(int((receive(y, noise_var) != bits).any(-1).sum()) for y, bits in batches)
        return wrong / SIONNA_SLOTS

    return limit(bler_at, start)


def run() -> Iterator[Row]:
    yield Row("limit of conventional", ours("conventional", "matched", 0.08), "")
    for curve, target, start in (("ici_aware", 0.20, 0.25), ("iterative", 0.32, 0.5)):
        matched = ours(curve, "matched", start)
        yield Row(f"limit of {curve}", matched, "", at_least=target)
        for prior in ("robust", "estimated"):
            own = ours(curve, prior, 0.9 * matched)
            yield Row(f"  share with prior={prior}", own / matched, f"{own:.3f}", at_least=0.8)
    yield from beside_sionna()


def beside_sionna() -> Iterator[Row]:
    starts = {
        "Sionna's default": 0.035,
        "Sionna's LMMSE, t-f": 0.06,
        "Sionna's LMMSE, f-t": 0.06,
        "ours": 0.2,
        "ours, iterative": 0.45,
    }
    for name, start in starts.items():
        yield Row(f"on Sionna's signal: {name}", on_sionna(name, start), "")
