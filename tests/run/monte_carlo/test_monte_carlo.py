import json
import math
import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import torch
from chains import small_link

from phytorch.channel import make_channel
from phytorch.equalization import Equalized, OneTapEqualizer
from phytorch.errors import SimulationError
from phytorch.links import BlockLink, Receiver
from phytorch.modem import Constellation
from phytorch.run.monte_carlo import MonteCarlo, Simulation, chunk_size, simulate
from phytorch.run.monte_carlo._counts import Counts
from phytorch.run.monte_carlo.intervals import Tally
from phytorch.run.monte_carlo.ranks import Ranks
from phytorch.run.monte_carlo.streams import stream
from phytorch.theory import ber_awgn, ber_rayleigh
from phytorch.waveform import Ofdm

CPU = torch.device("cpu")


def one_tap_link(profile="uniform", n_taps=1, equalizer=OneTapEqualizer):
    ofdm = Ofdm(64, n_taps - 1)
    channel = make_channel(profile, **({} if profile == "awgn" else {"n_taps": n_taps}))
    return BlockLink(Constellation(), ofdm, channel, {"one_tap": Receiver(equalizer(ofdm))})


@pytest.mark.parametrize(
    ("n_taps", "mc"),
    [
        (1, MonteCarlo(30, None)),
        (1, MonteCarlo(500, None)),
        pytest.param(4, MonteCarlo(500, None), marks=pytest.mark.slow),
        pytest.param(1, MonteCarlo(3000, 0.3), marks=pytest.mark.slow),
    ],
    ids=["few flat draws", "flat", "selective", "early stop"],
)
def test_intervals_cover_the_rayleigh_ber_for_nine_seeds_in_ten(n_taps, mc):
    link, snrs = one_tap_link(n_taps=n_taps), [0, 10, 20, 30]
    truth = ber_rayleigh("qpsk", torch.tensor(snrs)).tolist()
    runs = [simulate(link, snrs, mc, seed) for seed in range(200)]
    for point, ber in enumerate(truth):
        assert sum(run[point].ci_low <= ber <= run[point].ci_high for run in runs) >= 180
    # Coverage is not bought with width: where errors abound, the interval is the normal one.
    spread = np.std([run[0].value for run in runs])
    assert np.mean([run[0].ci_high - run[0].ci_low for run in runs]) < 1.3 * 2 * 1.96 * spread


def test_without_fading_the_interval_is_the_binomial_one():
    (result,) = simulate(one_tap_link("awgn"), [5], MonteCarlo(2000, None))
    ber = float(ber_awgn("qpsk", 5))
    width = 2 * 1.96 * math.sqrt(ber * (1 - ber) / (2000 * 128))
    assert result.ci_high - result.ci_low == pytest.approx(width, rel=0.1)


def test_no_error_gives_the_poisson_limit_and_never_stops_early():
    (result,) = simulate(one_tap_link("awgn"), [30], MonteCarlo(3000, 0.5))
    assert (result.value, result.ci_low, result.blocks) == (0, 0, 3000)
    assert result.ci_high == pytest.approx(-math.log(0.025) / 3000)


def test_one_draw_and_constant_draws():
    single, constant = Tally(limit=1), Tally()
    single.add(1, 1, 0.25, 0.0625, 0.25)
    constant.add(10, 10, 20, 40, 2)
    assert (single.interval(), constant.interval()) == ((0, 1), (2, 2))


def test_each_point_stops_by_itself():
    low, high = simulate(one_tap_link(), [0, 20], MonteCarlo(100_000, 0.1))
    assert low.blocks < high.blocks < 100_000
    assert all(r.ci_high - r.ci_low <= 0.2 * r.value for r in (low, high))


def test_early_counts_foretell_how_many_draws_a_run_takes():
    link, counts, mc = one_tap_link(), Counts(), MonteCarlo(100_000, 0.05, chunk=128)
    Simulation(link, [0, 10], MonteCarlo(512, None, chunk=128), 0, False, counts).run()
    foretold = counts.expected_draws(mc)
    taken = sum(result.blocks for result in simulate(link, [0, 10], mc))
    assert taken > 4 * counts.draws()
    assert foretold == pytest.approx(taken, rel=0.3)  # a variance from 512 skewed draws


def test_two_ranks_share_the_work_and_count_what_one_does():
    """Threads stand in for the processes, which test_clusters.py starts."""
    barrier, sent, steps = threading.Barrier(2, timeout=60), [None, None], [0, 0]

    class Threads(Ranks):
        def gather(self, value):
            sent[self.rank] = json.dumps(value)
            steps[self.rank] += len(value)
            barrier.wait()
            received = list(map(json.loads, sent))
            barrier.wait()
            return received

    def run(ranks=None):
        return simulate(
            one_tap_link(), [0, 10, 30], MonteCarlo(1000, 0.15, 20, chunk=64), ranks=ranks
        )

    with ThreadPoolExecutor(2) as pool:
        assert list(pool.map(run, [Threads(0, 2), Threads(1, 2)])) == [run()] * 2
    assert min(steps) > 0


def test_a_result_depends_on_the_seed_but_not_on_other_points_curves_or_the_batch():
    def values(link, snrs, seed=0, batch=None):
        results = simulate(link, snrs, MonteCarlo(100, None, batch=batch), seed)
        return [r.value for r in results if r.curve == "exact" and r.snr_db == 10]

    link = small_link().double()
    alone = BlockLink(
        link.constellation,
        link.waveform,
        link.channel,
        {"exact": link.receiver("exact")},
        link.pilots,
        link.metrics,
    ).double()
    assert values(alone, [10]) == values(link, [0, 10])
    assert values(alone, [10], batch=7) == pytest.approx(values(alone, [10]), rel=1e-12)
    assert values(alone, [10], seed=2**32) != values(alone, [10])


def test_a_longer_run_begins_with_the_draws_of_a_shorter_one():
    link = one_tap_link()
    size = chunk_size(link)
    drawn = torch.cat([link(size, 0, stream(3, chunk, CPU))["one_tap"]["ber"] for chunk in (0, 1)])
    for blocks in (5, size + 9):
        (result,) = simulate(link, [0], MonteCarlo(blocks, None), seed=3)
        assert (result.blocks, result.value) == (blocks, pytest.approx(drawn[:blocks].mean()))


def test_a_stream_sets_the_whole_state_of_the_twister():
    source = np.random.PCG64(np.random.SeedSequence(7, spawn_key=(3,)))
    twister = np.random.MT19937()
    twister.state = {
        "bit_generator": "MT19937",
        "state": {"key": source.random_raw(625)[1:] >> 32, "pos": 624},
    }
    drawn = torch.randint(256, (700,), generator=stream(7, 3, CPU))
    assert drawn.tolist() == (twister.random_raw(700) % 256).tolist()


def test_a_nan_symbol_stops_the_run_although_it_could_be_decided():
    class Broken(OneTapEqualizer):
        def solve(self, received, channel, noise_var, variance):
            return Equalized(received * math.nan)

    with pytest.raises(SimulationError, match="one_tap gave a non-finite ber at 10 dB"):
        simulate(one_tap_link(equalizer=Broken), [10], MonteCarlo(4))
