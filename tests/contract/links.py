"""The cases of ``design`` and ``links``."""

import copy
from functools import partial

import torch

from contract.case import BATCH, COUNT, GENERATOR, Case, positive, seeded, signal
from contract.parts import (
    CARRIERS,
    CHANNEL,
    FILTERS,
    GRID,
    HARDWARE,
    LMMSE,
    OBSERVED,
    OFDM,
    PILOTS,
    QAM,
    QPSK,
    SLOW,
    WIENER,
    N,
)
from phytorch import design, links
from phytorch import equalization as eq
from phytorch.bem import fourier_basis
from phytorch.design import window_training
from phytorch.equalization.pairs import PairDetector
from phytorch.estimation import DataAidedEstimator, LmmseEstimator, grid, uplink
from phytorch.links.chains.transmitter import Transmitter
from phytorch.links.curves import closed_forms, measures
from phytorch.links.curves import grid as grid_curves
from phytorch.links.curves import impairment as impairment_curves
from phytorch.links.curves import uplink as uplink_curves
from phytorch.links.receivers import uplink as uplink_receiver
from phytorch.modem import ConvolutionalCode
from phytorch.theory import BlueBound
from phytorch.waveform import Multicarrier, PilotSelector, TonePilots, comb_pilots

PROBLEM = design.PlacementProblem(fourier_basis(N, 2), 4, symmetric=True)
MODEL = eq.DataModel("edm", N, CHANNEL)
ONE_TAP, DFE = eq.OneTapEqualizer(OFDM, PILOTS), eq.SoftDfe(CARRIERS, QPSK, 1)
COMB = grid.CombMmseEstimator(GRID, SLOW)
BLOCK = QAM, OFDM, CHANNEL, {"x": links.Receiver(ONE_TAP, LMMSE)}, PILOTS
UPLINK = QPSK, CARRIERS, SLOW, {"x": links.UplinkReceiver(DFE, WIENER)}
SLIDING = eq.SlidingEqualizer(eq.DataModelEqualizer(MODEL, design.trainable_model_window(MODEL)), 8)
FIXED = "it has nothing to train"
GIVEN = {"gradient": FIXED, "device": "it hands on the values that it is given"}


def drawn(kind, *parts):
    with torch.no_grad():
        return kind(*copy.deepcopy(parts)).double().draw(BATCH, seeded(1))


GAUSSIAN = uplink_receiver.GaussianErrorReceiver(DFE, WIENER, SLOW)
SENT, FRAMES = drawn(links.BlockLink, *BLOCK), drawn(links.Uplink, *UPLINK[:3], {"x": GAUSSIAN})


def loss(build, **options):
    exempt = {"batch": "a loss is one number", "dtypes": "losses are in double"}
    return Case(build, GENERATOR, **exempt, **options)


def link(build, **options):
    return Case(build, COUNT, 10, GENERATOR, **options)


def closed(build, **options):
    exempt = {"batch": "it takes one noise level", "dtypes": "closed forms are in double"}
    return Case(build, 0.1, **exempt, **options)


def counted(build, draw):
    return Case(build, draw, 0.1, gradient="it counts")


def combine(receiver, received):
    return receiver.estimator(received, 0.1)


CASES = [
    Case(
        partial(window_training.TrainableWindow, torch.eye(4, 2).double()), signal(4), linear=True
    ),
    Case(
        partial(design.PlacementProblem, fourier_basis(N, 2), 4),
        *(signal(4, 3), positive(4)),
        call=lambda problem, rows, shares: problem.cost(rows, shares),
    ),
    loss(partial(design.PlacementSearch, PROBLEM, restarts=3)),
    loss(partial(design.BandError, design.cosine_window(N, 2, train_loading=False), CHANNEL, 2)),
    loss(partial(design.DataModelCost, MODEL, design.trainable_model_window(MODEL), 0.5)),
    loss(
        partial(
            design.PilotError,
            *(comb_pilots(N, 2), partial(LmmseEstimator, OFDM, bem=LMMSE.bem), SLOW, 10),
            split=True,
            papr_weight=0.1,
        ),
        device="it reads its positions, to build the estimators for them",
    ),
    loss(partial(links.LinkLoss, links.BlockLink(*BLOCK, ["mse"]), 10, blocks=2)),
    Case(partial(Transmitter, QAM, OFDM, CHANNEL, PILOTS, None, HARDWARE), COUNT, GENERATOR),
    Case(
        partial(Transmitter, QAM, OFDM, CHANNEL, PILOTS, LMMSE.bem),
        *(COUNT, GENERATOR),
        name="fitted",
    ),
    Case(partial(links.Receiver, ONE_TAP, LMMSE), SENT.signal, 0.1),
    Case(
        partial(links.IterativeReceiver, ONE_TAP, QAM, LMMSE, DataAidedEstimator(*OBSERVED), 1),
        *(SENT.signal, 0.1),
    ),
    Case(partial(links.GridReceiver, QPSK, COMB), signal(*GRID.pilots.shape[1:]), call=combine),
    Case(
        partial(links.UplinkReceiver, DFE, WIENER, uplink.DirectedEstimator(CARRIERS, *FILTERS), 1),
        *(FRAMES, 0.1),
    ),
    Case(partial(uplink_receiver.GaussianErrorReceiver, DFE, WIENER, SLOW), FRAMES, 0.1),
    link(partial(links.BlockLink, *BLOCK, ["ber", "mse", "nmse", "cross_entropy"])),
    link(partial(links.StreamLink, QPSK, CHANNEL, {"x": links.Receiver(SLIDING)}, N, 32, ["mse"])),
    link(
        partial(
            links.GridLink,
            *(QPSK, GRID, SLOW, {"x": links.GridReceiver(QPSK, COMB)}, ["nmse", "ser"], 2),
        ),
        gradient=FIXED,
    ),
    link(
        partial(
            links.AlamoutiLink,
            *(QPSK, {"x": PairDetector(QPSK, "zf")}, 0.5, 3),
            code=ConvolutionalCode([7, 5]),
        ),
        gradient=FIXED,
    ),
    link(partial(links.Uplink, *UPLINK, ["ber", "mse", "nmse"])),
    *(
        link(
            partial(
                links.MultiuserLink,
                QPSK,
                SLOW.with_doppler(0),
                scheme,
                N,
                4,
                3,
                2,
                impairments=HARDWARE,
            ),
            name=scheme,
            gradient=FIXED,
        )
        for scheme in ("cdma", "ifdma")
    ),
    *(
        link(
            partial(
                links.EmissionLink,
                *(
                    QPSK,
                    Multicarrier(N, 4, 2, pilots=TonePilots(), oversampling=2, rolloff=0.1),
                    measure,
                ),
                selector=partial(PilotSelector, count=2),
                impairments=HARDWARE,
            ),
            name=measure,
            gradient=FIXED,
        )
        for measure in ("ccdf", "psd")
    ),
    Case(
        partial(measures.EstimationBound, BlueBound(*OBSERVED, 1)),
        *(SENT, 0.1),
        dtypes="bounds are in double",
    ),
    Case(partial(measures.Interference, OFDM, PILOTS), SENT, 0.1),
    Case(
        partial(impairment_curves.SnrLoss, OFDM, PILOTS),
        SENT._replace(signal=SENT.signal + 0.3 * SENT.noise),
        0.1,
    ),
    Case(partial(measures.DiagonalPowers, N), SENT, 0.1),
    Case(
        partial(uplink_curves.EqualizerTheory, CARRIERS, QPSK, SLOW, WIENER),
        FRAMES,
        0.1,
        dtypes="closed forms are in double",
    ),
    counted(partial(measures.ConditionNumbers, eq.StationaryEqualizer(OFDM), [1.2, 2, 5]), SENT),
    counted(partial(measures.PeakPower, OFDM, PILOTS, [3, 5, 7], 2), SENT),
    counted(partial(uplink_curves.ErrorDistribution, WIENER, [-0.1, 0.1]), FRAMES),
    closed(partial(closed_forms.EstimatorError, LMMSE, CHANNEL, OFDM, ["nmse", "bem_mse"])),
    closed(
        partial(grid_curves.GridTheory, COMB, QPSK, ["nmse", "ser"]),
        gradient=FIXED,
    ),
    closed(partial(closed_forms.FixedValues, {"cost": positive()}), **GIVEN),
    closed(partial(closed_forms.Formula, lambda x: {"mse": x * positive()}), **GIVEN),
]
