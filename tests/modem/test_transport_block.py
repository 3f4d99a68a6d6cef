"""NR's transport block against Sionna and against plain references."""

import itertools
import math
from concurrent.futures import ThreadPoolExecutor
from importlib.resources import files

import numpy as np
import pytest
import torch
from reference import assert_close

from phytorch.errors import ParameterError
from phytorch.modem import (
    Constellation,
    LdpcCode,
    Mcs,
    TransportBlock,
    gold_sequence,
    mcs_entry,
    random_bits,
    transport_block_size,
)
from phytorch.modem.nr import _cpu, _torch
from phytorch.modem.nr._graph import Graph
from phytorch.modem.nr._rate_matching import Transmission

SETS = (2, 3, 5, 7, 9, 11, 13, 15)


def block_for(index, elements, layers=1, table=1, **options):
    mcs = mcs_entry(index, table)
    size, q = transport_block_size(elements, mcs, layers), mcs.bits_per_symbol
    return TransportBlock(size, elements * layers * q, q, mcs.rate, layers, **options)


def noisy(bits, snr_db, rng):
    """The true LLRs of BPSK in real noise."""
    var = 10 ** (-torch.as_tensor(snr_db) / 10)
    return (2.0 * bits - 1 + var**0.5 * torch.randn(bits.shape, generator=rng)) * 2 / var


def sionna(name):
    return pytest.importorskip(f"sionna.phy.{name}")


# The transmitter.


@pytest.mark.parametrize(("table", "precoded"), list(itertools.product((1, 2, 3), (False, True))))
def test_the_mcs_tables_are_sionna_s(table, precoded):
    count = 28 if precoded or table == 2 else 29
    # Sionna numbers the two tables of transform precoding 1 and 2, and leaves 256QAM out of them.
    theirs = ({1: 1, 3: 2}[table], True, True) if precoded and table != 2 else (table, True, False)
    bits, rates = sionna("nr.utils").decode_mcs_index(torch.arange(count), *theirs, device="cpu")
    ours = [mcs_entry(index, table, precoded) for index in range(count)]
    assert [Constellation(mcs.modulation).bits_per_symbol for mcs in ours] == bits.tolist()
    assert [mcs.rate for mcs in ours] == rates.tolist()
    with pytest.raises(ParameterError, match=f"mcs={count}: .* reserves it"):
        mcs_entry(count, table, precoded)


def test_sizes_are_those_of_the_reference_channels_and_count_156_elements_at_most():
    known = {(2, 106): 5768, (16, 106): 38936, (20, 106): 50184, (2, 273): 14856, (20, 273): 131176}
    for (index, blocks), size in known.items():
        assert transport_block_size(144 * blocks, mcs_entry(index)) == size
    capped = transport_block_size(162 * 50, mcs_entry(20), resource_blocks=50)
    assert capped == transport_block_size(156 * 50, mcs_entry(20))
    assert capped < transport_block_size(162 * 50, mcs_entry(20))


def test_sizes_are_sionna_s_and_all_split_into_equal_code_blocks():
    cases = list(itertools.product(map(mcs_entry, range(29)), range(12, 9000, 60), (1, 3)))
    q, rate, coded = zip(
        *((m.bits_per_symbol, m.rate, m.bits_per_symbol * n * v) for m, n, v in cases), strict=True
    )
    sizes, _, counts, *_ = sionna("nr.utils").calculate_tb_size(
        torch.tensor(q), torch.tensor(rate), num_coded_bits=torch.tensor(coded), device="cpu"
    )
    assert [transport_block_size(n, mcs, layers) for mcs, n, layers in cases] == sizes.tolist()
    for i in range(0, len(cases), 211):
        assert TransportBlock(int(sizes[i]), coded[i], q[i], rate[i]).n_code_blocks == counts[i]


@pytest.mark.parametrize(
    ("index", "elements", "layers", "table", "shape"),
    [
        (3, 120, 1, 1, (2, 1)),
        (3, 8101, 1, 1, (2, 2)),
        (8, 420, 1, 1, (2, 1)),
        (16, 1700, 1, 1, (1, 1)),
        (13, 301, 4, 1, (2, 1)),
        (24, 6120, 1, 1, (1, 4)),
        (27, 120, 1, 1, (1, 1)),
        (22, 1501, 2, 2, (1, 3)),
    ],
)
def test_the_chain_is_sionna_s_bit_for_bit(rng, index, elements, layers, table, shape):
    ours = block_for(index, elements, layers, table, rnti=40001, scrambling_id=777)
    settings = ours.size, ours.coded_bits, ours.rate, ours.bits_per_symbol, layers, 40001, 777
    theirs = sionna("nr").TBEncoder(*settings, device="cpu")
    message = random_bits((2, ours.size), rng)
    assert (ours.base_graph, ours.n_code_blocks) == shape
    assert torch.equal(ours(message).float(), theirs(message.float()))


def with_crc(bits, powers):
    """By long division."""
    generator, length = sum(1 << power for power in powers), max(powers)
    rest = 0
    for bit in [*bits, *[0] * length]:
        rest = rest << 1 | bit
        rest ^= generator * (rest >> length)
    return [*bits, *(rest >> i & 1 for i in reversed(range(length)))]


@pytest.mark.parametrize("graph", [1, 2])
@pytest.mark.parametrize("lifting", [32, 24, 20, 28, 18, 22, 26, 30])
def test_every_lifting_set_and_redundancy_version_is_sionna_s(rng, graph, lifting):
    k = {1: 22, 2: 8 if lifting > 24 else 6}[graph] * lifting - 5
    ours = TransportBlock(k - 16, n := 4 * (k // 2), 4, {1: 0.8, 2: 0.5}[graph], rnti=0)
    theirs = sionna("fec.ldpc").LDPC5GEncoder(k, n, 4, f"bg{graph}", device="cpu")
    message = random_bits((ours.size,), rng)
    word = torch.tensor([with_crc(message.tolist(), (16, 12, 5, 0))]).float()
    assert (ours.base_graph, ours.lifting) == (graph, lifting)
    sent = torch.stack([ours(message, version) for version in range(4)]) ^ gold_sequence(0, n)
    assert torch.equal(sent.float(), theirs(word, rv=[0, 1, 2, 3])[0])


@pytest.mark.parametrize(
    ("rate", "n"), [(0.2, 61), (0.3, 1500), (0.5, 48), (0.7, 900), (8 / 9, 99)]
)
def test_the_frame_code_has_sionna_s_codewords(rng, rate, n):
    code = LdpcCode(rate, interleaver_seed=None)
    message = random_bits((3, code.sizes(n)[0]), rng)
    theirs = sionna("fec.ldpc").LDPC5GEncoder(message.shape[-1], n, device="cpu")
    assert torch.equal(code(message, n).float(), theirs(message.float()))


def edges_of(block):
    """The row, column and shift of each edge."""
    table = np.loadtxt(files("phytorch.modem.nr") / "base_graphs.txt", dtype=int)
    (which,) = (i for i, a in enumerate(SETS) if math.log2(block.lifting / a).is_integer())
    return table[table[:, 0] == block.base_graph][:, [1, 2, 3 + which]]


def codeword(block, bits):
    """Solve ``H c = 0`` by elimination, on rows of H that are held as Python's long integers."""
    z, edges = block.lifting, edges_of(block)
    rows = [0] * (z * (edges[:, 0].max() + 1))
    for (row, column, shift), i in itertools.product(edges.tolist(), range(z)):
        rows[row * z + i] |= 1 << column * z + (i + shift) % z
    by_last_bit = {}
    for row in rows:
        while (last := row.bit_length() - 1) in by_last_bit:
            row ^= by_last_bit[last]
        by_last_bit[last] = row
    word = sum(bit << i for i, bit in enumerate(bits))
    for last, row in sorted(by_last_bit.items()):
        word |= ((row & word).bit_count() & 1) << last
    assert not any((row & word).bit_count() & 1 for row in rows)
    return [word >> i & 1 for i in range(max(by_last_bit) + 1)]


def plain_chain(block, message, version):
    """The standard's steps, a bit at a time."""
    long = (24, 23, 18, 17, 14, 11, 10, 7, 6, 5, 4, 3, 1, 0)
    bits = with_crc(message, long if len(message) > 3824 else (16, 12, 5, 0))
    count, z, q, sent = block.n_code_blocks, block.lifting, block.bits_per_symbol, []
    filled, starts = (22, (0, 17, 33, 56)) if block.base_graph == 1 else (10, (0, 13, 25, 43))
    for r, part in enumerate(np.reshape(bits, (count, -1)).tolist()):
        part = with_crc(part, (24, 23, 6, 5, 1, 0)) if count > 1 else part
        word = codeword(block, part)
        word[len(part) : filled * z] = [None] * (filled * z - len(part))
        symbols = block.coded_bits // q
        symbols = symbols // count + (r > count - symbols % count - 1)
        ring = itertools.islice(itertools.cycle(word[2 * z :]), starts[version] * z, None)
        read = list(itertools.islice((bit for bit in ring if bit is not None), q * symbols))
        sent += [read[i * symbols + j] for j in range(symbols) for i in range(q)]
    return torch.tensor(sent, dtype=torch.uint8) ^ gold_sequence(1 << 15, len(sent))


@pytest.mark.parametrize(
    ("index", "elements", "version", "graph"),
    [
        (0, 480, 0, 2),
        (1, 1200, 3, 2),
        (2, 10501, 2, 2),
        (4, 6601, 0, 1),
        (4, 6601, 1, 1),
        (9, 420, 0, 2),
    ],
)
def test_what_sionna_cannot_send_follows_the_standard_and_decodes(
    rng, index, elements, version, graph
):
    """It refuses the low rates. For MCS 9 it takes base graph 1, going by the rate with the CRC."""
    block = block_for(index, elements)
    message = random_bits((block.size,), rng)
    sent = block(message, version)
    assert block.base_graph == graph
    assert torch.equal(sent, plain_chain(block, message.tolist(), version))
    assert torch.equal(block.decode(noisy(sent, 5, rng), version).bits, message)


def test_the_base_graph_goes_by_the_message_without_its_crc_and_by_the_target_rate():
    cases = {(288, 0.9): 2, (304, 0.9): 1, (3824, 0.67): 2, (3824, 0.68): 1, (3840, 0.25): 2}
    for (size, rate), graph in cases.items():
        assert TransportBlock(size, 2 * size, 2, rate).base_graph == graph


def test_a_long_gold_sequence_follows_its_shift_registers():
    first, second = [1] + [0] * 30, [123456789 >> i & 1 for i in range(31)]
    for n in range(21600):
        first.append(first[n] ^ first[n + 3])
        second.append(sum(second[n : n + 4]) % 2)
    assert gold_sequence(123456789, 20031).tolist() == np.bitwise_xor(first, second)[1600:].tolist()
    assert gold_sequence(5, 0).shape == (0,)


# The receiver.


def belief_propagation(block, buffer, iterations):
    """The exact rule in floating point, on a flooding schedule, for one code block."""
    z, edges = block.lifting, torch.tensor(edges_of(block))
    checks = (edges[:, :1] * z + torch.arange(z)).flatten()
    bits = (edges[:, 1:2] * z + (torch.arange(z) + edges[:, 2:]) % z).flatten()
    prior = -buffer.double().T.contiguous()
    prior[block.size + 16 : {1: 22, 2: 10}[block.base_graph] * z] = 30
    totals, messages = prior, 0
    for _ in range(iterations):
        t = ((totals[bits] - messages) / 2).tanh()
        t = t.where(t != 0, 1e-30)
        product = torch.ones_like(prior).index_reduce_(0, checks, t, "prod")
        messages = 2 * (product[checks] / t).clamp(-1 + 1e-12, 1 - 1e-12).atanh()
        totals = prior.index_add(0, bits, messages)
    return totals.T[:, : block.size] < 0


@pytest.mark.filterwarnings("ignore:index_reduce")
@pytest.mark.parametrize(("index", "elements", "snr_db"), [(0, 480, -5.6), (9, 100, 3.4)])
def test_the_decoder_fails_no_more_blocks_than_belief_propagation_with_less_signal(
    rng, index, elements, snr_db
):
    block = block_for(index, elements)
    message = random_bits((200, block.size), rng)
    state = rng.get_state()
    ours, theirs = (noisy(block(message), snr_db - x, rng.set_state(state)) for x in (0, 0.15))
    failed = (belief_propagation(block, block.soft_buffer(theirs), 20) != message).any(-1).sum()
    assert 10 <= (~block.decode(ours).crc_ok).sum() <= failed


@pytest.mark.parametrize(
    ("index", "elements", "snr_db"), [(0, 120, -5), (5, 700, -1.5), (24, 100, 4.5), (16, 3400, 2.5)]
)
def test_the_torch_back_end_is_the_kernel(rng, monkeypatch, index, elements, snr_db):
    def run():
        results = [block(message, version) for version in (0, 3)]
        results.append(buffer := block.soft_buffer(second, 3))
        for decoded in block.decode(first, soft=True), block.decode(first, 0, buffer, True):
            results += vars(decoded).values()
        return results

    block, levels = block_for(index, elements, iterations=9), torch.linspace(-3, 3, 8)[:, None]
    message = random_bits((8, block.size), rng)
    first, second = (noisy(block(message, v), snr_db + levels - v, rng) for v in (0, 3))
    first[5, 7], first[6], second[0, 50:] = math.nan, first[6] * math.inf, 0
    expected = run()
    assert 0 < expected[4].sum() < 7
    for name in _cpu.__all__:
        monkeypatch.setattr(_cpu, name, getattr(_torch, name))
    for actual, wanted in zip(run(), expected, strict=True):
        torch.testing.assert_close(actual, wanted, rtol=1e-5, atol=1e-5, equal_nan=True)


def test_the_kernel_is_the_torch_back_end_at_every_lifting(rng):
    for lifting in (a << j for a in SETS for j in range(8) if a << j <= 384):
        graph = Graph(1, 22 * lifting - 1)
        sent = Transmission(graph, [n := 26 * lifting], random_bits((n,), rng))
        message = random_bits((2, 1, graph.size), rng)
        bits = _cpu.encode(message, sent)
        assert torch.equal(bits, _torch.encode(message, sent))
        buffer = _cpu.collect(noisy(bits, 5, rng), sent, None)
        ours, theirs = (x.decode(buffer, sent, 3, True) for x in (_cpu, _torch))
        assert graph.lifting == lifting
        assert all(map(torch.equal, ours, theirs))


def test_a_block_s_result_depends_neither_on_the_batch_nor_on_other_threads(rng):
    block = block_for(20, 500)
    llr = noisy(block(random_bits((24, block.size), rng)), torch.linspace(0, 3, 24)[:, None], rng)
    together = block.decode(llr, soft=True)
    with ThreadPoolExecutor(2) as pool:
        alone = list(pool.map(lambda x: block.decode(x, soft=True), llr))
    assert 0 < together.crc_ok.sum() < 24
    for name, value in vars(together).items():
        assert torch.equal(torch.stack([getattr(one, name) for one in alone]), value)
    assert block.decode(llr[:0], soft=True).bits.shape == (0, block.size)
    assert block(together.bits[:0]).shape == (0, block.coded_bits)


@pytest.mark.parametrize(("index", "elements"), [(0, 240), (24, 3000)])
@pytest.mark.parametrize("dtype", [torch.float32, torch.float64])
def test_clean_llrs_of_any_size_decode_and_nan_or_silence_never_passes(rng, index, elements, dtype):
    block = block_for(index, elements)
    message = random_bits((block.size,), rng)
    signs = 2 * block(message).to(dtype) - 1
    sizes = torch.tensor([1e-6, 1, 1e20, math.inf], dtype=dtype)[:, None]
    decoded = block.decode(signs * sizes, soft=True)
    assert decoded.crc_ok.all()
    assert (decoded.bits == message).all()
    assert (decoded.posterior * signs >= 40).all()
    assert decoded.posterior.isfinite().all()
    zeros = 20 * block(0 * message).to(dtype) - 10
    assert block.decode(zeros).crc_ok
    bad = torch.stack([0 * signs, math.nan * signs, 10 * signs, zeros])
    bad[2, 5], bad[3, 4:] = math.nan, 0
    assert not block.decode(bad).crc_ok.any()
    assert not block.decode(10 * signs, earlier=block.soft_buffer(bad[2])).crc_ok


def test_a_few_infinite_llrs_of_the_wrong_sign_are_overruled(rng):
    block = block_for(16, 400)
    message = random_bits((block.size,), rng)
    llr = (2.0 * block(message) - 1) * math.inf
    llr[::97] *= -1
    assert torch.equal(block.decode(llr).bits, message)


def test_the_crc_tells_right_blocks_from_wrong_ones(rng):
    for block, snr_db in (block_for(5, 48), 1.5), (block_for(24, 2000), 4.0):
        message = random_bits((100, block.size), rng)
        decoded = block.decode(noisy(block(message), snr_db, rng))
        assert 5 < decoded.crc_ok.sum() < 95
        right = (decoded.bits == message).all(-1)
        assert right[decoded.crc_ok].all()
        assert right[~decoded.crc_ok].sum() <= 5  # the errors may all lie in the CRC itself


def test_retransmissions_add_up_and_new_parity_beats_a_repeat(rng):
    block = block_for(24, 400)
    message = random_bits((20, block.size), rng)
    first, again, second, third = (noisy(block(message, v), 0.3, rng) for v in (0, 0, 2, 3))
    buffer = block.soft_buffer(first)
    assert_close(block.soft_buffer(again, 0, buffer), block.soft_buffer(first + again), 1e-6)
    assert not block.decode(again, 0, buffer).crc_ok.any()
    assert torch.equal(block.decode(second, 2, buffer).bits, message)
    assert block.decode(0 * third, 3, block.soft_buffer(second, 2, buffer)).crc_ok.all()


@pytest.mark.parametrize(
    ("index", "elements", "snr_db"), [(0, 4000, -7.2), (10, 1200, -2.3), (24, 600, 3.3)]
)
def test_the_posterior_of_a_failed_block_is_calibrated_and_adds_information(
    rng, index, elements, snr_db
):
    block = block_for(index, elements)
    sent = block(random_bits((30, block.size), rng))
    decoded = block.decode(llr := noisy(sent, snr_db, rng), soft=True)
    assert decoded.crc_ok.sum() <= 3
    signs = 2.0 * sent[~decoded.crc_ok] - 1
    before, after = (x[~decoded.crc_ok] * signs for x in (llr, decoded.posterior))
    claimed, wrong = (-after.abs()).sigmoid().mean(), (after < 0).float().mean()
    assert float(claimed) == pytest.approx(float(wrong), rel=0.15)
    assert (-after).exp().log1p().mean() < 0.97 * (-before).exp().log1p().mean()


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: mcs_entry(32), "mcs=32: give an integer from 0 to 28"),
        (lambda: mcs_entry([1, 2]), "give an integer"),
        (lambda: mcs_entry(3, 4, True), "mcs_table=4: transform precoding has"),
        (lambda: mcs_entry(3, 0), "mcs_table=0"),
        (lambda: Mcs(3, 0.5), "bits_per_symbol=3"),
        (lambda: transport_block_size(100, 24), "give an Mcs"),
        (lambda: transport_block_size(100, mcs_entry(0), 5), "layers=5"),
        (lambda: TransportBlock(9001, 18000, 2, 0.5), "use transport_block_size"),
        (lambda: TransportBlock(104, 242, 2, 0.5, 2), "coded_bits=242: give a multiple"),
        (lambda: TransportBlock(104, 240, 2, 512), "rate=512"),
        (lambda: block_for(5, 48)(torch.zeros(31)), "message.shape"),
        (lambda: block_for(5, 48).decode(torch.zeros(96), 4), "version=4"),
        (lambda: block_for(5, 48).decode(torch.zeros(96).byte()), "give real LLRs"),
        (lambda: block_for(5, 48).decode(torch.zeros(96), 0, torch.zeros(96)), "earlier.shape"),
        (lambda: block_for(5, 48).soft_buffer(torch.zeros(95)), "llr.shape"),
    ],
)
def test_bad_input_is_refused(call, message):
    with pytest.raises(ParameterError, match=message):
        call()
