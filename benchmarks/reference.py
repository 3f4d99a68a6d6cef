"""The reference link: 256 subcarriers, 6 known taps, doppler 0.004, QPSK, exact LMMSE, 20 dB."""

from collections.abc import Callable

from phytorch.channel import ChannelStatistics, make_channel
from phytorch.equalization import Equalizer, ExactEqualizer
from phytorch.links import BlockLink, Receiver
from phytorch.modem import Constellation
from phytorch.run.monte_carlo import MonteCarlo, simulate
from phytorch.waveform import Ofdm

N, N_TAPS, DOPPLER, SNR_DB = 256, 6, 0.004, 20.0
NOISE_VAR = 10 ** (-SNR_DB / 10)
BLOCKS = {"cpu": 4096, "cuda": 131_072}  # eight chunks


def reference_link(
    n: int = N,
    channel: ChannelStatistics | None = None,
    equalizer: Callable[[Ofdm], Equalizer] = ExactEqualizer,
    modulation: str = "qpsk",
) -> BlockLink:
    """The link at ``n`` subcarriers, with the same Doppler per subcarrier spacing."""
    channel = channel or make_channel(n_taps=N_TAPS, doppler=DOPPLER * N / n)
    ofdm = Ofdm(n, cp=channel.n_taps - 1)
    return BlockLink(Constellation(modulation), ofdm, channel, {"link": Receiver(equalizer(ofdm))})


def whole_run(link: BlockLink, blocks: int) -> tuple[Callable[[], object], int]:
    """The job that users run: bits to error counts and intervals, through the Monte Carlo loop."""
    return lambda: simulate(link, [SNR_DB], MonteCarlo(blocks, rel_error=None)), blocks
