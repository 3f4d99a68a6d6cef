"""Whole links at users' sizes, against Sionna's dense equalizer alone."""

from collections.abc import Iterator
from dataclasses import dataclass
from importlib.util import find_spec

import torch

from benchmarks.harness import Row, time_per_block
from benchmarks.reference import BLOCKS, reference_link, whole_run
from phytorch.bem import make_bem
from phytorch.channel import ChannelStatistics, make_channel
from phytorch.equalization import ExactEqualizer, FastEqualizer
from phytorch.estimation import LmmseEstimator
from phytorch.links import BlockLink, Receiver, matched_fdkd
from phytorch.modem import Code, Constellation, LdpcCode, TurboCode
from phytorch.waveform import Ofdm, PilotLayout

SNR_DB = 25.0
NOISE_VAR = 10 ** (-SNR_DB / 10)
RAIL = {"subcarrier_spacing_hz": 30e3, "carrier_hz": 3.5e9, "speed_kmh": 500}


@dataclass(frozen=True)
class Case:
    """``used`` of ``n`` subcarriers, on TDL-C at 500 km/h or else on the reference's six taps."""

    n: int
    used: int
    modulation: str
    delay_spread_ns: float | None = None
    estimated: bool = False
    code: type[Code] | None = None

    def __str__(self) -> str:
        extras = ", estimated" * self.estimated + (f", {self.code.__name__}" if self.code else "")
        return f"{self.used}/{self.n} {self.modulation}{extras}".removesuffix("Code")

    def channel(self) -> ChannelStatistics:
        if self.delay_spread_ns is None:
            return make_channel(n_taps=6, doppler=0.004)
        return make_channel("tdl_c", n=self.n, delay_spread_ns=self.delay_spread_ns, **RAIL)

    def link(self, metric: str = "ber") -> BlockLink:
        """With the curves ``exact`` and ``fast``."""
        channel, nulls = self.channel(), self.n - self.used
        ofdm, pilots = Ofdm(self.n, channel.n_taps - 1), PilotLayout(self.n, nulls=nulls)
        estimator = None
        if self.estimated:
            pilots = matched_fdkd(channel, self.n, nulls=nulls)
            estimator = LmmseEstimator(ofdm, pilots, make_bem("dkl", self.n, channel), channel)
        kinds = {"exact": ExactEqualizer, "fast": FastEqualizer}
        curves = {name: Receiver(kind(ofdm, pilots), estimator) for name, kind in kinds.items()}
        qam, code = Constellation(self.modulation), self.code and self.code()
        return BlockLink(qam, ofdm, channel, curves, pilots, [metric], code=code)


RAILWAY = Case(1024, 612, "16qam", 300)
CASES = (
    Case(64, 52, "16qam"),
    Case(256, 256, "qpsk"),
    Case(256, 256, "16qam"),
    Case(256, 256, "qpsk", estimated=True),
    Case(256, 256, "16qam", code=TurboCode),
    Case(512, 300, "64qam", 30, estimated=True),
    RAILWAY,
    Case(1024, 612, "64qam", 300, code=LdpcCode),
    Case(2048, 1272, "256qam", 100),
)


def run() -> Iterator[Row]:
    if find_spec("sionna") is None:
        raise SystemExit("this benchmark needs Sionna: pip install -e '.[sionna]'")
    leads = {}
    for case in CASES:
        link = case.link()
        times = _times(link)
        leads[case] = times["Sionna"] / times["exact alone"]
        listed = ", ".join(f"{name} {time:,.0f}" for name, time in times.items())
        ratio = times["Sionna"] / min(times["exact"], times["fast"])
        detail = f"{link.channel.n_taps} taps; µs: {listed}"
        yield Row(str(case), ratio, detail, **({"at_least": 100} if case == RAILWAY else {}))
    worst = min(leads, key=leads.__getitem__)
    yield Row(
        "exact equalizer against Sionna's", leads[worst], f"the least, at {worst}", at_least=1
    )

    found = RAILWAY.link("cross_entropy")(16, SNR_DB, torch.Generator().manual_seed(0))
    exact, fast = (4 - 4 * float(found[k]["cross_entropy"].mean()) for k in ("exact", "fast"))
    detail = f"{fast:.4f} against {exact:.4f} bits a symbol, at {RAILWAY}"
    yield Row("bit information, fast over exact", fast / exact, detail, at_least=0.99)

    jobs = {m: whole_run(reference_link(modulation=m), BLOCKS["cpu"]) for m in ("qpsk", "16qam")}
    times = time_per_block(jobs, rounds=3)
    detail = f"{times['16qam']:.1f} µs against {times['qpsk']:.1f} µs on the reference link"
    yield Row("16QAM over QPSK", times["16qam"] / times["qpsk"], detail, at_most=3)


def _times(link: BlockLink) -> dict[str, float]:
    """Sionna gets a ready matrix with a row and a column for each data subcarrier, and no more."""
    from sionna.phy.mimo import lmmse_equalizer

    generator, n, size = torch.Generator().manual_seed(0), link.waveform.n, link.pilots.n_data
    many, few = max(16, 2**15 // n), max(1, 2**19 // size**2)
    matrix = torch.randn(few, size, size + 1, dtype=torch.complex64, generator=generator)
    y, matrix = matrix[..., 0].contiguous(), matrix[..., 1:].contiguous()
    noise = NOISE_VAR * torch.eye(size, dtype=matrix.dtype)
    some = many if n <= 256 else few  # the exact equalizer is dense beyond, and needs no batch
    draw, exact = link.draw(some, generator), link.receiver("exact").equalizer

    def whole(curve: str, blocks: int) -> tuple:
        def job() -> None:
            for _ in range(batches):
                link.evaluate(link.draw(blocks, generator), NOISE_VAR, [curve])

        batches = 4 if blocks == many else 1  # as in a run, most find their tables in the cache
        return job, batches * blocks

    jobs = {
        "exact": whole("exact", some),
        "fast": whole("fast", many),
        "exact alone": (lambda: exact(draw.signal, draw.taps, NOISE_VAR, variance=True), some),
        "Sionna": (lambda: lmmse_equalizer(y, matrix, noise, whiten_interference=False), few),
    }
    return time_per_block(jobs, rounds=3)
