"""The cases of the slot and of everything that works on one."""

from functools import cache, partial

import pytest
import torch

from contract.case import COUNT, GENERATOR, SHAPE, Case, bits, positive, signal
from phytorch import design, links
from phytorch.bem import make_bem
from phytorch.channel import SlotChannel, SlotFading, make_channel
from phytorch.equalization import ExactEqualizer, SlotLmmseDetector
from phytorch.estimation import LmmseEstimator
from phytorch.estimation.grid import JointMmseEstimator
from phytorch.estimation.slot import (
    PhaseTracker,
    SlotAdaptiveEstimator,
    SlotEstimate,
    SlotLmmseEstimator,
)
from phytorch.interop import SionnaPuschReceiver
from phytorch.modem import Constellation, SoftSymbols
from phytorch.waveform import Ofdm, Slot, comb_grid, comb_pilots, frame_slot, grid_slot

LAW = make_channel(n_taps=2, doppler=0.004)
PILOTS = torch.zeros(2, 3, 6, dtype=torch.complex128)
PILOTS[0, 1, ::2], PILOTS[1, 1, 1::2] = torch.tensor([[1, 1j, -1], [1j, -1, -1]]).cdouble()
SIZES = 8, [3, 2, 2], PILOTS, 0.7 * (PILOTS == 0).all(0).double()
SLOT = Slot(*SIZES)
CONTENDER = links.Contender(design.Design(slot=SLOT))
SENDER = links.SlotTransmitter(SLOT, Constellation("16qam"))
# Few steps, so that no solver stops at a point that rounding decides.
LMMSE, DETECTOR = SlotLmmseEstimator(SLOT, LAW, steps=1), SlotLmmseDetector(SLOT, steps=1)
RECEIVER = links.SlotReceiver(SENDER, LMMSE, DETECTOR, passes=1)
GRID, NOISE = signal(2, 3, 6), positive()
PRIOR = 0.5 * signal(2, 12, seed=1), positive(2, 12)

OFDM, COMB = Ofdm(8, cp=2), comb_pilots(8, 4)
FRAME = frame_slot(OFDM, COMB)
COMBS = comb_grid(8, 2, symbols=2, cp=2)
NR = {"resource_blocks": 1, "mcs": 5, "symbols": 4}
DECIDES = "bits have no gradient"


def estimated(block, grid, noise_var, *prior):
    found = block(grid, noise_var, SoftSymbols(*prior) if prior else None)
    return found.channel.on_subcarriers().coefficients, found.error_var


def detected(block, grid, gains, noise_var, *prior):
    estimate = SlotEstimate(SlotChannel(block.slot, gains))
    return block(grid, estimate, noise_var, SoftSymbols(*prior) if prior else None)


def decoded(block, samples, noise_var):
    found = block(samples, noise_var)
    return found.llr, found.equalized, found.estimate.channel.response()


def gains(*shape):
    return signal(*shape, seed=2) * 0.1 ** torch.arange(shape[-2])[:, None]


@cache
def sionna_transmitter():
    with torch.random.fork_rng([]):
        nr = pytest.importorskip("sionna.phy.nr")
        config = nr.PUSCHConfig()
        config.carrier.n_size_grid, config.symbol_allocation = 1, [0, 4]
        return nr.PUSCHTransmitter(config, output_domain="time", device="cpu")


class Sionna:
    """Its transmitter, which is built only when a check needs it."""

    def __getattr__(self, name):
        if name.startswith("__"):
            raise AttributeError(name)
        return getattr(sionna_transmitter(), name)


CASES = [
    Case(partial(Slot, *SIZES, trainable=True), signal(2, 12), affine=True),
    Case(partial(Slot, *SIZES, precoding="alamouti"), signal(1, 12), name="alamouti"),
    Case(
        partial(SlotFading, SLOT, LAW, 2, 0.5),
        SHAPE,
        GENERATOR,
        call=lambda block, *inputs: block(*inputs).coefficients,
        gradient="its statistics are fixed",
    ),
    Case(partial(SlotLmmseEstimator, SLOT, LAW, steps=2), GRID, NOISE, call=estimated),
    Case(
        partial(SlotLmmseEstimator, SLOT, LAW, steps=1, caution=2),
        GRID,
        NOISE,
        *PRIOR,
        call=estimated,
        name="prior",
    ),
    Case(
        partial(SlotAdaptiveEstimator, SLOT, doppler=0.01, steps=1),
        GRID,
        NOISE,
        call=estimated,
        gradient="the statistics that it finds are held fixed",
        state="it weights its Doppler spectra for the pilots that it was built with",
    ),
    Case(partial(PhaseTracker, SLOT, LMMSE, 1e-3, rounds=2), GRID, NOISE, call=estimated),
    Case(
        partial(SlotLmmseDetector, SLOT, 1, 1),
        GRID,
        gains(2, 2, 3, 2, 6),
        NOISE,
        *PRIOR,
        call=detected,
    ),
    Case(partial(links.SlotTransmitter, SLOT, Constellation("16qam")), bits(96), gradient=DECIDES),
    Case(partial(links.NrTransmitter, **NR), bits(24), gradient=DECIDES),
    Case(
        partial(links.SlotReceiver, SENDER, LMMSE, DETECTOR, 1), signal(2, 31), NOISE, call=decoded
    ),
    Case(
        partial(links.SlotLink, SENDER, LAW, {"x": RECEIVER}, ["ber", "mse", "nmse"]),
        COUNT,
        10,
        GENERATOR,
        gradient="this slot has nothing to train",
    ),
    Case(
        partial(design.SlotRate, Slot(*SIZES, trainable=True), LAW),
        0.1,
        batch="a rate is one number",
        dtypes="it is in double",
    ),
    Case(
        partial(links.SlotLoss, SLOT, LAW, Constellation("qpsk"), 10),
        GENERATOR,
        batch="a loss is one number",
        dtypes="losses are in double",
    ),
    Case(
        partial(links.GoodputLink, SLOT, LAW, {"x": CONTENDER}, choice_blocks=2),
        COUNT,
        10,
        GENERATOR,
        gradient=DECIDES,
        device="it reads each goodput, to choose the MCS",
    ),
    Case(
        partial(links.GridEstimatorAdapter, grid_slot(COMBS), JointMmseEstimator(COMBS, LAW)),
        signal(2, 2, 8),
        0.1,
        call=estimated,
    ),
    Case(
        partial(
            links.BlockEstimatorAdapter,
            FRAME,
            LmmseEstimator(OFDM, COMB, make_bem("poly", 8, LAW, order=0), LAW),
            LAW,
        ),
        signal(2, 1, 8),
        0.1,
        call=estimated,
    ),
    Case(
        partial(links.EqualizerAdapter, FRAME, ExactEqualizer(OFDM, COMB), LAW),
        signal(1, 1, 8),
        gains(1, 1, 1, 2, 8),
        NOISE,
        call=detected,
    ),
    Case(
        partial(SionnaPuschReceiver, Sionna(), 100.0, 1e-6, -1, passes=0),
        signal(1, 2, 56),
        0.1,
        needs="sionna",
        batch="Sionna's signals have one batch axis",
        gradient=DECIDES,
    ),
]
