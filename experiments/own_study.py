"""A study in plain Python, to copy and change: how many PCG steps does a train at 350 km/h need?"""

import sys

from phytorch.bem import make_bem
from phytorch.channel import make_channel
from phytorch.equalization import ExactEqualizer, PcgEqualizer
from phytorch.estimation import LmmseEstimator
from phytorch.links import BlockLink, Receiver, matched_fdkd, matched_waveform
from phytorch.modem import Constellation
from phytorch.run.display.plots import metric_figure
from phytorch.run.monte_carlo import MonteCarlo, simulate
from phytorch.run.store.results import to_csv

N = 256


def main(blocks: int = 500, figure: str = "ber.png") -> None:
    channel = make_channel("tdl_a", speed_kmh=350, carrier_hz=28e9, subcarrier_spacing_hz=30e3, n=N)
    ofdm, bem = matched_waveform(channel, N), make_bem("dkl", N, channel)
    pilots = matched_fdkd(channel, N, bem)
    estimator = LmmseEstimator(ofdm, pilots, bem, channel)

    equalizers = {f"pcg_{k}": PcgEqualizer(ofdm, pilots, iterations=k) for k in (1, 4, 16)}
    receivers = {
        name: Receiver(equalizer, estimator)
        for name, equalizer in {**equalizers, "exact": ExactEqualizer(ofdm, pilots)}.items()
    }
    link = BlockLink(Constellation("qpsk"), ofdm, channel, receivers, pilots)

    results = simulate(link, [10, 20, 30], MonteCarlo(blocks))
    sys.stdout.write(to_csv(results))
    metric_figure("ber", results).savefig(figure)


if __name__ == "__main__":
    main()
