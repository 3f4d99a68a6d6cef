"""The pictures of a design show its own numbers."""

import numpy as np
import torch

from phytorch.design import Design
from phytorch.modem import Constellation
from phytorch.run.display.pictures import design_figures
from phytorch.waveform import Window, comb_pilots, nr_slot


def test_each_part_of_a_design_is_drawn():
    pilots, window = comb_pilots(16, 4), Window(torch.hamming_window(16))
    slot, qam = nr_slot(1), Constellation("16qam")
    figures = design_figures(Design(pilots=pilots, window=window, slot=slot, constellation=qam))
    assert figures["pilots"].axes[0].lines[0].get_xdata().tolist() == pilots.positions.tolist()
    assert np.allclose(figures["window"].axes[0].lines[0].get_ydata(), window.weights)
    assert np.allclose(figures["slot"].axes[0].images[0].get_array(), slot.pilots[0].abs())
    assert np.allclose(figures["constellation"].axes[0].lines[0].get_ydata(), qam.points.imag)
    for figure in figures.values():
        figure.draw_without_rendering()
