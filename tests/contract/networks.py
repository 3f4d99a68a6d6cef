"""The cases of the blocks that learn what the hardware does."""

from functools import partial

from contract.case import GENERATOR, Case, positive, signal
from contract.parts import HARDWARE, QAM
from contract.slots import DETECTOR, GRID, LAW, LMMSE, NOISE, SENDER, SLOT, estimated
from phytorch import links
from phytorch.links.receivers.hardware import CalibratedDemapper, DistortionAsNoise, LearnedDemapper

LAYERS = {"conversion": "its layers are torch's own, and take the precision that they are given"}
SYMBOLS = signal(24), positive(24)
RECEIVERS = {"x": links.SlotReceiver(SENDER, LMMSE, DETECTOR, demapper=CalibratedDemapper(QAM))}


def demapped(block, symbols, variance):
    return block(links.Detection(symbols, variance, None, None, 0.1))


CASES = [
    Case(partial(DistortionAsNoise, LMMSE, HARDWARE), GRID, NOISE, call=estimated),
    Case(partial(CalibratedDemapper, QAM), *SYMBOLS, call=demapped, **LAYERS),
    Case(partial(LearnedDemapper, SLOT, QAM, 2, 2), *SYMBOLS, call=demapped, **LAYERS),
    Case(
        partial(
            links.SnrRangeLoss, links.SlotLink(SENDER, LAW, RECEIVERS, "cross_entropy"), [5, 15], 2
        ),
        GENERATOR,
        batch="a loss is one number",
        dtypes="losses are in double",
        **LAYERS,
    ),
]
