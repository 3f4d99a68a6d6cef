"""The transport block's decoder against Sionna's: its speed, and its gap to belief propagation."""

from collections.abc import Callable, Iterator
from functools import partial
from importlib.util import find_spec

import torch
from torch import Tensor

from benchmarks.harness import Row, agree, speedup, time_per_block
from phytorch.modem import (
    Constellation,
    TransportBlock,
    mcs_entry,
    random_bits,
    transport_block_size,
)

# 51 resource blocks at MCS 24, a little above the SNR at which Sionna's decoder starts to fail.
ELEMENTS, MCS, SLOTS, SNR_DB = 6120, 24, 16, 15.8
# The data elements for each MCS. The blocks are short because Sionna's decoder is slow.
SHORT, BLOCKS = {0: 720, 2: 480, 10: 240, 16: 240, 24: 120, 27: 120}, 400
DEFAULT_ITERATIONS, MANY_ITERATIONS = 20, 200


class Trial:
    """Messages and white noise that stay the same at every SNR and for every decoder."""

    def __init__(self, index: int, elements: int, count: int) -> None:
        mcs, generator = mcs_entry(index), torch.Generator().manual_seed(index)
        size, q = transport_block_size(elements, mcs), mcs.bits_per_symbol
        self.block = TransportBlock(size, elements * q, q, mcs.rate)
        self.qam, self.message = (
            Constellation(mcs.modulation),
            random_bits((count, size), generator),
        )
        self.sent = self.qam(self.block(self.message))
        self.noise = torch.randn(self.sent.shape, generator=generator, dtype=self.sent.dtype)

    def llr(self, snr_db: float) -> Tensor:
        noise_var = 10 ** (-snr_db / 10)
        return self.qam.llr(self.sent + noise_var**0.5 * self.noise, noise_var)

    def wrong(self, bits: Tensor) -> Tensor:
        return (bits != self.message).any(-1)

    def snr_at(self, bler: float) -> float:
        """The SNR that our decoder needs for a block error rate, by bisection."""
        low, high = -10.0, 25.0
        while high - low > 0.005:
            middle = (low + high) / 2
            failed = self.wrong(self.block.decode(self.llr(middle)).bits).float().mean()
            low, high = (middle, high) if failed > bler else (low, middle)
        return high


def belief_propagation(trial: Trial) -> Callable[[float, int], float]:
    """Sionna's block error rate, by SNR and iterations, for a trial with one code block.

    Its decoder gets the whole soft buffer, because its own rate matching refuses the low rates.
    """
    from sionna.phy.fec import ldpc

    block, k = trial.block, trial.block.size + 16
    encoder = ldpc.LDPC5GEncoder(k, 2 * k, bg=f"bg{block.base_graph}", device="cpu")
    heard = block.soft_buffer(trial.llr(0)[0]).nonzero()
    n = max(int(heard.max()) + 1, encoder.k_ldpc + 4 * block.lifting)
    decoder = ldpc.LDPCBPDecoder(encoder.pcm[: n - encoder.k_ldpc, :n], device="cpu")

    def bler(snr_db: float, iterations: int) -> float:
        buffer, message = block.soft_buffer(trial.llr(snr_db))[:, :n], trial.message
        buffer[:, k : encoder.k_ldpc] = -20  # the filler bits
        for count in sorted({DEFAULT_ITERATIONS, iterations}):  # only failures run the longer one
            bits = torch.cat([decoder(part, num_iter=count) for part in buffer.split(32)])
            wrong = (bits[:, : block.size] != message).any(-1)
            buffer, message = buffer[wrong], message[wrong]
        return len(message) / len(trial.message)

    return bler


def gap(trial: Trial, theirs: Callable[[float], float]) -> tuple[float, str]:
    """The dB more that our decoder needs, once the other's block error rate is near 10%."""
    snr_db = start = trial.snr_at(0.1)
    for _ in range(3):
        bler = theirs(at := snr_db)
        more = trial.snr_at(bler) - at
        if 0.08 <= bler <= 0.125:
            break
        snr_db = start - more
    return more, f"{trial.block.size} bits, BLER {bler:.1%} at {at:.2f} dB"


def run() -> Iterator[Row]:
    if find_spec("sionna") is None:
        raise SystemExit("this benchmark needs Sionna: pip install -e '.[sionna]'")
    from sionna.phy import nr

    trial = Trial(MCS, ELEMENTS, SLOTS)
    block, message, llr = trial.block, trial.message, trial.llr(SNR_DB)
    settings = block.size, block.coded_bits, block.rate, block.bits_per_symbol
    encoder = nr.TBEncoder(*settings, n_id=block.scrambling_id, device="cpu")
    decoder = nr.TBDecoder(encoder, device="cpu")
    agree("coded bits", float((encoder(message.float()) != block(message)).sum()), 0)
    ours, theirs = (int(trial.wrong(x).sum()) for x in (block.decode(llr).bits, decoder(llr)[0]))
    agree("block errors", max(0, ours - theirs), 0)
    jobs = {"ours": (partial(block.decode, llr), SLOTS)}
    jobs |= {f"batch {b}": (partial(decoder, llr[:b]), b) for b in (1, 4, SLOTS)}
    errors = f"{ours} and {theirs} of {SLOTS} slots wrong at {SNR_DB} dB"
    yield speedup("LDPC decoder against Sionna", time_per_block(jobs, rounds=2), 300, errors)

    jobs = {"encode": (partial(block, message), SLOTS)}
    for snr_db in (12, 15, 17, 20):
        jobs[f"decode at {snr_db} dB"] = partial(block.decode, trial.llr(snr_db)), SLOTS
    for name, micros in time_per_block(jobs).items():
        yield Row(f"µs a slot to {name}", micros, f"{block.size / micros:.0f} Mbit/s")

    for index, elements in SHORT.items():
        trial = Trial(index, elements, BLOCKS)
        bler = belief_propagation(trial)
        default, many = (
            gap(trial, partial(bler, iterations=n)) for n in (DEFAULT_ITERATIONS, MANY_ITERATIONS)
        )
        yield Row(f"MCS {index}: dB lost to Sionna", *default, at_most=0.15)
        yield Row(f"MCS {index}: dB lost to {MANY_ITERATIONS} iterations", *many)
