"""The slot, its channel and their kernels, against plain filters and dense matrices."""

import numpy as np
import pytest
import torch
from reference import assert_close, randn
from scipy.special import j0

from phytorch.channel import (
    DelayProfile,
    MimoFir,
    SlotChannel,
    SlotFading,
    make_channel,
    nr_correlation,
)
from phytorch.channel._ici import NormalProduct
from phytorch.errors import ParameterError
from phytorch.linalg import BandMatrix
from phytorch.linalg._factored import FactoredBand, block_gram
from phytorch.modem import Constellation
from phytorch.waveform import Ofdm, Slot, fdkd_pilots, frame_slot, grid_slot, lte_grid, nr_slot
from phytorch.waveform._symbol_modes import SymbolModes


def full_slot(n=32, prefixes=(6, 4, 4), tx=2, width=None):
    shape = (len(prefixes), width or n)
    return Slot(n, prefixes, torch.zeros(tx, *shape), torch.ones(shape), phases=[0.3, -1, 2])


def at_delays(delays, n, doppler_spacings=0.3):
    profile = DelayProfile(delays, [0] * len(delays))  # a sample lasts 1 ns
    return make_channel(profile, n=n, subcarrier_spacing_hz=1e9 / n, doppler=doppler_spacings / n)


def gains_in_time(slot, channel):
    """``[..., samples, paths]``, from polynomials that NumPy fits, over the prefixes too."""
    count, rows = channel.coefficients.shape[-2], []
    inside = np.vander(np.arange(slot.n) / slot.n, count, increasing=True)
    triangle = np.linalg.qr(inside, mode="r") / slot.n**0.5
    triangle *= np.sign(triangle.diagonal())[:, None]
    for symbol, prefix in enumerate(slot.prefixes):
        powers = np.vander(np.arange(-prefix, slot.n) / slot.n, count, increasing=True)
        basis = torch.from_numpy(powers @ np.linalg.inv(triangle)) + 0j
        rows.append(basis @ channel.coefficients[..., symbol, :, :])
    return torch.cat(rows, -2)


@pytest.mark.parametrize("ports", [1, 2])
def test_an_lte_subframe_has_the_samples_of_its_grid(rng, ports):
    grid = lte_grid(128, ports=ports, cell_id=7)
    data = randn(rng, 3, grid.n_data)
    expected = grid.to_samples(grid(data)).view(3, ports, -1)
    assert_close(grid_slot(grid)(data[:, None]), expected)


def test_a_block_has_the_samples_of_its_waveform(rng):
    ofdm, pilots = Ofdm(32, cp=4), fdkd_pilots(32, count=2, width=3)
    data = randn(rng, pilots.n_data)
    by_frequency = ((pilots.data_positions + 16) % 32).argsort()
    assert_close(frame_slot(ofdm, pilots)(data[None, by_frequency])[0], ofdm(pilots(data)))


def test_demodulation_undoes_modulation_and_a_moved_window_takes_off_a_delay(rng):
    slot = full_slot(width=20)
    grid = randn(rng, 2, 3, 20)
    assert_close(slot.demodulate(slot.modulate(grid)), grid)
    early = slot.demodulate(slot.modulate(grid), torch.tensor([-3, 0]))
    assert_close(early[0], grid[0] * torch.exp(-2j * torch.pi * 3 / 32 * slot.subcarriers.double()))
    assert_close(early[1], grid[1])


@pytest.mark.parametrize("delays", [[0, 1, 4], [0, 3, 9]], ids=["covered", "late"])
def test_the_filter_is_the_time_varying_fir_filter(rng, delays):
    slot = full_slot()
    fading = SlotFading(slot, at_delays(delays, 32), n_rx=3).double()
    channel, sent, before = (
        fading((2,), rng),
        randn(rng, 2, 2, slot.n_samples),
        randn(rng, 2, 2, 12),
    )
    taps = gains_in_time(slot, channel) @ torch.eye(delays[-1] + 1).cdouble()[delays]
    expected = MimoFir()(sent, taps, before)
    assert_close(channel.filter(sent, before), expected, 1e-9)
    assert fading.covered == (delays[-1] == 4)


def test_all_forms_of_the_product_agree_where_the_prefix_covers_the_paths(rng):
    slot = full_slot(width=20)
    channel = SlotFading(slot, at_delays([0, 1, 4], 32), n_rx=3).double()((2,), rng)
    grid, other = randn(rng, 2, 2, 3, 20), randn(rng, 2, 3, 3, 20)
    expected = slot.demodulate(channel.filter(slot.modulate(grid)))
    assert_close(channel.matvec(grid), expected, 1e-9)
    assert_close(slot.demodulate(channel.arrival(grid)), expected, 1e-9)
    assert_close(channel.on_subcarriers().matvec(grid), expected, 1e-9)
    again = SlotChannel.from_taps(slot, channel.taps(5), channel.coefficients.shape[-2])
    assert_close(again.matvec(grid), expected, 1e-9)
    assert_close((other.conj() * expected).sum(), (channel.rmatvec(other).conj() * grid).sum())
    unit = torch.zeros_like(grid)
    unit[:, 1, :, 7] = 1
    assert_close(channel.diagonals(2)[:, :, 1, :, :, 7], channel.matvec(unit)[..., 5:10], 1e-9)


def test_a_delay_off_the_grid_is_that_of_the_continuous_signal(rng):
    slot, delay = full_slot(tx=1, width=20), 2.4
    channel = SlotFading(slot, at_delays([delay], 32)).double()((), rng)
    grid, gains = randn(rng, 1, 3, 20), gains_in_time(slot, channel)[0, 0, :, 0]
    times = torch.arange(32).double()[:, None] - delay
    tones = torch.exp(2j * torch.pi / 32 * times * slot.subcarriers) / 32**0.5
    kept = slice(slot.starts[1], slot.starts[1] + 32)
    assert_close(
        channel.arrival(grid)[0, kept], gains[kept] * (tones @ grid[0, 1]) * np.exp(-1j), 1e-7
    )


@pytest.mark.parametrize("delay", [0.5, 15.3])
def test_the_interference_of_the_filter_is_as_large_as_claimed(rng, delay):
    slot = nr_slot(6)
    fading = SlotFading(slot, at_delays([delay], slot.n, 0)).double()
    channel = fading.channel_of(torch.ones(60, 1, 1, 14, 1, 1, dtype=torch.complex128))
    grid = slot.to_grid(randn(rng, 60, 1, slot.n_data))
    sent = slot.modulate(grid)
    error = (slot.demodulate(channel.filter(sent, sent)) - channel.matvec(grid)).abs().square()
    # Of these 720 symbols' errors, each has about two degrees of freedom.
    ratio = error[..., 1:-1, :].mean() / fading.interference()[1:-1].mean()
    assert float(ratio) == pytest.approx(1, abs=0.2)


def test_draws_have_the_channel_s_correlation_in_time_and_between_antennas(rng):
    slot, count = full_slot(), 4000
    correlations = nr_correlation("medium", 2, 2)
    fading = SlotFading(slot, at_delays([0], 32), 2, *correlations, offsets=[0, 150]).double()
    gains = gains_in_time(slot, fading((count,), rng))[..., 0].movedim(1, -2).flatten(-2)
    measured = (gains * gains[:, :1, :1, 6:7].conj()).mean(0)
    times = torch.cat([offset + torch.arange(slot.n_samples) for offset in (0, 150)]) - 6
    in_time = torch.from_numpy(j0(2 * np.pi * 0.3 / 32 * times.numpy()))
    expected = torch.tensor([[1, 0.3], [0.9, 0.27]])[..., None] * in_time
    assert (measured - expected).abs().max() < 4.5 / count**0.5


def test_offsets_may_be_an_array_but_not_empty(rng):
    slot, channel = nr_slot(1), make_channel(n_taps=1)
    fading = SlotFading(slot, channel, offsets=np.array([0, slot.n_samples]))
    assert fading((3,), rng).coefficients.shape[:2] == (3, 2)
    with pytest.raises(ParameterError, match="at least one slot"):
        SlotFading(slot, channel, offsets=[])


def test_the_standard_s_correlation_of_four_antennas():
    receive, transmit = nr_correlation("medium", 4, 2, uplink=False)
    assert receive[0].tolist() == pytest.approx([1, 0.9884, 0.9542, 0.9], abs=1e-4)
    assert transmit[0, 1] == 0.3
    assert torch.equal(nr_correlation("low", 8, 1)[0], torch.eye(8).double())


def test_each_user_has_its_own_paths_and_speed(rng):
    slot = full_slot()
    users = [at_delays([0], 32, 0), at_delays([2.5], 32, 0.3)]
    response = SlotFading(slot, users)((50,), rng).response()[:, 0]
    assert_close(response[:, 0], response[:, 0, :1, :1].expand(-1, 3, 32), 1e-5)
    turn = response[:, 1, :, 1:] / response[:, 1, :, :-1]
    assert_close(turn, torch.full_like(turn, np.exp(-2j * np.pi * 2.5 / 32)), 1e-4)
    assert (response[:, 1, 0] - response[:, 1, 2]).abs().mean() > 0.5


@pytest.mark.parametrize(("n", "width"), [(2, 2), (32, 20), (64, 64), (512, 300), (1024, 37)])
@pytest.mark.parametrize("of_channel", [False, True])
def test_the_kernel_of_the_normal_product_is_the_dense_one(rng, n, width, of_channel):
    modes, count, batch = SymbolModes(n, width), min(n, 3), 9
    gains = randn(rng, batch, 2, 2, 1 if of_channel else count, width)
    x, y = randn(rng, batch, 2, count if of_channel else 1, width), randn(rng, batch, 2, width)
    weights = torch.rand(batch, 2, width, generator=rng, dtype=torch.float64)
    dft = torch.fft.fft(torch.eye(n).double(), norm="ortho")[:width]
    leaks = dft * modes.at(torch.arange(n), count)[:, None] @ dft.mH
    arrived = torch.einsum("qkm,brqm->brk", leaks, (gains * x[:, None]).sum(2)) + y
    back = torch.einsum("qkm,brk->brqm", leaks.conj(), weights * arrived)
    expected = (gains.conj() * back[:, :, None]).sum(1).sum_to_size(x.shape)
    assert_close(NormalProduct(gains, weights, modes, count)(x, y), expected, 1e-9)
    in_torch = NormalProduct(gains.clone().requires_grad_(), weights, modes, count)
    assert_close(in_torch(x, y).detach(), expected, 1e-9)


@pytest.mark.parametrize(("size", "count"), [(1, 1), (1, 3), (3, 1), (2, 9)])
@pytest.mark.parametrize("in_torch", [False, True])
def test_a_band_of_blocks_is_multiplied_factored_and_inverted(rng, size, count, in_torch):
    n, columns = 11, randn(rng, 10, 2, size, count, 11)
    dense = torch.zeros(10, n + count, 2, n, size, dtype=columns.dtype)
    for k in range(n):
        dense[:, k : k + count, :, k] = columns[..., k].permute(0, 3, 1, 2)
    dense = dense.flatten(1, 2).flatten(2)
    matrix, rhs = dense.mH @ dense + torch.eye(n * size), randn(rng, 10, n * size)
    bands = block_gram(columns.requires_grad_(in_torch))
    bands[:, 0] += 1
    assert_close(BandMatrix.from_hermitian(bands.detach()).to_dense(), matrix)
    factored = FactoredBand(bands)
    assert_close(factored.solve(rhs).detach(), torch.linalg.solve(matrix, rhs), 1e-9)
    assert_close(
        factored.inverse_diagonal().detach(), matrix.inverse().diagonal(0, 1, 2).real, 1e-9
    )


@pytest.mark.parametrize("modulation", ["16qam", "64qam", "256qam"])
def test_the_demapper_s_kernel_is_the_sum_over_all_points(rng, modulation):
    qam, symbols = Constellation(modulation).double(), randn(rng, 300)
    noise_var = torch.logspace(-5, 2, 300, dtype=torch.float64)
    scores = -(symbols[:, None] - qam.points).abs().square() / noise_var[:, None]
    labels = qam.decide(qam.points).view(len(qam.points), -1).bool()
    one, zero = (scores[..., None].where(m, -torch.inf).logsumexp(1) for m in (labels, ~labels))
    found = qam.llr(symbols.cfloat(), noise_var.float()).view(300, -1)
    assert ((found - (one - zero)).abs() < 2e-6 * (1 + 1 / noise_var[:, None])).all()
    assert qam.llr(torch.tensor([complex("nan")]), 0.1)[::2].isnan().all()


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Slot(8, [2], torch.ones(1, 2, 4), torch.ones(2, 4)), "a symbol for each"),
        (lambda: Slot(4, [2], torch.ones(1, 1, 8), torch.ones(1, 8)), "must hold the 8"),
        (lambda: Slot(8, [2], torch.ones(1, 1, 4), torch.zeros(1, 4)), "at least one"),
        (lambda: grid_slot(lte_grid(128, ports=4)), "one port, or with two"),
        (lambda: SlotFading(full_slot(), at_delays([0], 32, 9)), "lower the speed"),
        (lambda: SlotChannel(full_slot(), torch.ones(2, 3, 1, 32)), "rx, 2, 3"),
    ],
)
def test_what_cannot_be_a_slot_is_refused(make, message):
    with pytest.raises(ParameterError, match=message):
        make()
