"""Resource grids and OFDM blocks as slots, for the slot's channels and receivers."""

import torch

from phytorch import _checks as check
from phytorch.errors import ParameterError
from phytorch.waveform.base import Waveform
from phytorch.waveform.frame import FrameLayout
from phytorch.waveform.grid import ResourceGrid
from phytorch.waveform.pilots import PilotLayout
from phytorch.waveform.slot import Slot


def grid_slot(grid: ResourceGrid) -> Slot:
    """Turn a resource grid, such as an LTE subframe, into a `Slot` with the same samples.

    A `SlotLink` can then send it through a channel with inter-carrier interference. A subcarrier
    that the grid skips, as LTE does the one on the carrier, stays empty.

    Args:
        grid: A grid with one antenna port, or with two that send Alamouti's code over subcarriers.

    Returns:
        The slot, with a transmit antenna for each port.

    Examples:
        >>> from phytorch.waveform import lte_grid
        >>> slot = grid_slot(lte_grid(128))
        >>> slot.n_subcarriers, slot.pilot_symbols
        (73, [0, 4, 7, 11])
    """
    if grid.n_ports > 2 or (grid.n_ports == 2 and grid.pairing != "frequency"):
        remedy = "give a grid with one port, or with two and pairing=frequency"
        raise ParameterError("grid", grid.extra_repr(), remedy)
    columns = (grid.tones - grid.tones[0]).cpu()
    shape = (grid.n_symbols, int(columns[-1]) + 1)
    amplitudes = torch.zeros(grid.n_symbols * grid.n_tones, dtype=torch.float64)
    amplitudes[grid.data_elements.cpu()] = grid.data_energy**0.5
    pilots, amplitudes = (
        x.new_zeros(*x.shape[:-2], *shape).index_copy(-1, columns, x)
        for x in (grid.pilots.cpu(), amplitudes.view(grid.n_symbols, -1))
    )
    precoding = "alamouti" if grid.n_ports == 2 else "none"
    slot = Slot(grid.n, grid.prefixes, pilots, amplitudes, int(grid.tones[0]), None, precoding)
    return slot.to(grid.device)


def frame_slot(waveform: Waveform, pilots: PilotLayout | FrameLayout | None = None) -> Slot:
    """Turn one OFDM block, or a frame of them, into a `Slot` on all `n` subcarriers.

    A `SlotLink` can then send it with a code and to several antennas. The slot orders the
    subcarriers by frequency, from `−(n // 2)` up, and fills them with data in that order.

    Args:
        waveform: An `Ofdm` waveform without roll-off.
        pilots: The layout of a block or of a frame. None means one block of data.

    Returns:
        The slot, with one transmit antenna and an OFDM symbol for each block.

    Examples:
        >>> from phytorch.waveform import Ofdm, frame_pilots
        >>> ofdm = Ofdm(64, cp=4)
        >>> frame_slot(ofdm, frame_pilots(ofdm, "block")).pilot_symbols
        [0, 3, 6]
    """
    check.ofdm(waveform)
    check.same_length(waveform.n, pilots=pilots)
    if waveform.rolloff:
        raise ParameterError("waveform.rolloff", waveform.rolloff, "a slot has none; give 0")
    layouts = (PilotLayout(waveform.n) if pilots is None else pilots).layouts
    known = torch.stack([layout.known_symbols for layout in layouts])
    data = torch.stack([layout.data_mask.double() * layout.data_amplitude for layout in layouts])
    known, data = (torch.fft.fftshift(x.detach().cpu(), -1) for x in (known, data))
    return Slot(waveform.n, [waveform.cp] * len(layouts), known[None], data).to(waveform.device)
