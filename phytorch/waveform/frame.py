"""Pilots over several consecutive blocks."""

from collections.abc import Sequence

import torch
from torch import Tensor, nn

from phytorch import _checks as check
from phytorch.block import Block
from phytorch.errors import ParameterError
from phytorch.waveform.base import Waveform
from phytorch.waveform.pilots import PilotLayout, fdkd_pilots

# For each scheme: the number of blocks, the step between those with pilots, the number of
# clusters, their width and their shift, and the scored blocks.
_SCHEMES = {
    "comb": (8, 1, 8, 3, 4, (3, 4)),
    "block": (8, 3, 16, 4, 0, (4, 5)),
    "mixed": (8, 2, 16, 3, 0, (3, 4)),
    "single": (1, 1, 8, 3, 0, (0,)),
}


class FrameLayout(Block):
    """The pilots of a frame of consecutive blocks, with one `PilotLayout` for each block.

    An estimator that is given it fits one basis expansion model (BEM) to the whole frame, so that
    not every block needs pilots. The signals and taps of a frame are those of its blocks, without
    guards, one after the other. `frame_pilots` builds the usual frames.

    Args:
        waveform: The waveform of every block.
        layouts: The layout of each block, in the order of sending.
        scored: The blocks whose data is detected. None means all that have data. A BEM is least
            accurate at its ends, so a receiver would slide the frame along and keep its middle.

    Attributes:
        length: The number of samples in the frame, guards included.
        times: The time of each kept sample within the frame, `[blocks · span]`.

    Examples:
        >>> from phytorch.waveform import Ofdm
        >>> frame = FrameLayout(Ofdm(4, cp=1), [PilotLayout(4, [0, 1, 2, 3]), PilotLayout(4)])
        >>> frame.scored, frame.times.tolist()
        ([1], [1, 2, 3, 4, 6, 7, 8, 9])
    """

    times: Tensor

    def __init__(
        self,
        waveform: Waveform,
        layouts: Sequence[PilotLayout],
        scored: Sequence[int] | None = None,
    ) -> None:
        super().__init__()
        self.n, self._layouts = waveform.n, nn.ModuleList(layouts)
        for layout in layouts:
            check.same_length(self.n, layouts=layout)
        with_data = [index for index, layout in enumerate(layouts) if layout.n_data]
        self.scored = with_data if scored is None else [check.integer("scored", i) for i in scored]
        if not self.scored or not set(self.scored) <= set(with_data):
            raise ParameterError("scored", scored, f"choose from the blocks with data, {with_data}")
        self.length = len(layouts) * waveform.period
        self._table(
            "times",
            waveform.remove_guard(torch.arange(self.length).view(len(layouts), -1)).flatten(),
        )

    @property
    def layouts(self) -> list[PilotLayout]:
        """The layout of each block."""
        return [layout for layout in self._layouts if isinstance(layout, PilotLayout)]

    def extra_repr(self) -> str:
        pilots = [len(layout.positions) for layout in self.layouts]
        return f"n={self.n}, pilots={pilots}, scored={self.scored}"


def frame_pilots(
    waveform: Waveform,
    scheme: str,
    blocks: int | None = None,
    count: int | None = None,
    width: int | None = None,
    shift: int | None = None,
    power: float = 1.0,
    scored: Sequence[int] | None = None,
) -> FrameLayout:
    """A frame of OFDM blocks with the pilot clusters of `fdkd_pilots` in some or all of them.

    The defaults are those of Tang 2007, section 5.5, for 64 subcarriers:

    | `scheme` | Blocks with pilots | `count` | `width` | `shift` | `scored` |
    |---|---|---|---|---|---|
    | `comb` | all 8 | 8 | 3 | 4 | 3, 4 |
    | `block` | 0, 3, 6 of 8 | 16 | n / 16 | 0 | 4, 5 |
    | `mixed` | 0, 2, 4, 6 of 8 | 16 | 3 | 0 | 3, 4 |
    | `single` | the only one | 8 | 3 | 0 | 0 |

    Args:
        waveform: The waveform of every block.
        scheme: A row of the table, which gives the value of each argument that is None.
        blocks: The number of blocks in the frame. If it is given, all blocks with data are scored
            by default.
        count: The number of clusters in a block with pilots.
        width: The number of subcarriers in a cluster.
        shift: The number of subcarriers by which the clusters move in every other block with
            pilots.
        power: The mean energy per pilot subcarrier, zeros included.
        scored: The blocks whose data is detected.

    Returns:
        The layout of the frame.

    Examples:
        >>> from phytorch.waveform import Ofdm
        >>> [block.n_data for block in frame_pilots(Ofdm(64, cp=4), "mixed").layouts]
        [16, 64, 16, 64, 16, 64, 16, 64]
    """
    n = waveform.n
    size, every, *defaults, middle = _SCHEMES[check.choice("scheme", scheme, _SCHEMES)]
    count = check.integer("count", defaults[0] if count is None else count, 1)
    if width is None:
        width = max(1, n // count) if scheme == "block" else defaults[1]
    shift = check.integer("shift", defaults[2] if shift is None else shift)
    layouts = [
        PilotLayout(n)
        if index % every
        else fdkd_pilots(n, count, width, power, offset=shift * (index // every % 2))
        for index in range(size if blocks is None else check.integer("blocks", blocks, 1))
    ]
    return FrameLayout(waveform, layouts, middle if scored is None and blocks is None else scored)
