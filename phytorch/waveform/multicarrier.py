"""Frames of generalized multicarrier blocks, with their pilots (Lam 2007, sections 2.3 and 4.2)."""

import math
from typing import Any, NamedTuple

import torch
from torch import Tensor
from torch.nn.functional import pad

from phytorch import _checks as check
from phytorch.block import Block, precomputed
from phytorch.errors import ParameterError
from phytorch.linalg.dense import take
from phytorch.waveform.allocation import Allocation
from phytorch.waveform.single_carrier import SingleCarrier
from phytorch.waveform.tone_pilots import TonePilots


class BlockGroup(NamedTuple):
    """The blocks of a frame that have the same layout: those without pilots, or those with them.

    Attributes:
        blocks: The number of blocks.
        size: The number of subcarriers that carry data in each.
        lead: The number of known samples in front of the data, with time-multiplexed pilots.
        start: Where the group's subcarriers begin among all that carry data in the frame.
    """

    blocks: int
    size: int
    lead: int
    start: int

    @property
    def n_data(self) -> int:
        """Data symbols in all its blocks."""
        return self.blocks * (self.size - self.lead)


class Multicarrier(Block):
    """One user's uplink frame of DFT-spread or plain OFDM blocks, with its pilots.

    This is the generalized multicarrier signal of Lam 2007, sections 2.3 and 4.2, which `Uplink`
    sends. With precoding, each block's data symbols pass through a DFT before they go onto the
    user's subcarriers. That makes a single carrier with a low peak power, as in single-carrier
    frequency division multiple access (SC-FDMA). The data fills the blocks without pilots first.

    Args:
        allocation: The band and its users. A number means one user on that many subcarriers.
        blocks: The number of blocks in a frame.
        cp: The length of the cyclic prefix, in samples at the rate of the band. It need not be
            whole.
        precoding: Spread the data by a DFT. Without that, the blocks are plain OFDM.
        pilots: How pilots share the blocks with the data. None means no pilots.
        user: The index of this user in the allocation.
        frames: How many frames follow each other on one channel, for estimators that span them.
        frame_period: The number of blocks from the start of one frame to the next. None means
            `blocks`.
        oversampling: The sample rate of `to_time` and `to_stream`, over the width of the band.
        rolloff: The length of the raised-cosine ramps of `to_stream`, as a share of a block without
            its prefix.

    Attributes:
        tones: The user's subcarriers `[n_tones]` out of `0 … n − 1`, from the lower band edge.
        n_data: The number of data symbols in a frame.
        groups: The blocks without pilots and those with them, as far as they carry data.
        times: The start of each block in samples, `[frames, blocks]`.
        pilot_blocks: The indices of the blocks that have pilots.
        pilot_frequencies: Where the raw estimates of `observe` lie, in subcarriers, `[pilots]`.

    Examples:
        >>> frame = Multicarrier(16, blocks=2, pilots=TonePilots("fet", spacing=4, blocks=[0]))
        >>> frame.n_data, frame(torch.ones(28)).shape
        (28, torch.Size([2, 16]))
    """

    tones: Tensor
    times: Tensor
    pilot_blocks: Tensor
    pilot_frequencies: Tensor
    values: Tensor
    alpha: Tensor
    beta: Tensor
    _pilot_tones: Tensor
    _elements: Tensor
    _sources: Tensor

    def __init__(
        self,
        allocation: Allocation | int,
        blocks: int = 1,
        cp: float = 0,
        precoding: bool = True,
        pilots: TonePilots | None = None,
        user: int = 0,
        frames: int = 1,
        frame_period: int | None = None,
        oversampling: int = 1,
        rolloff: float = 0.0,
    ) -> None:
        super().__init__()
        self.allocation = (
            allocation if isinstance(allocation, Allocation) else Allocation(allocation)
        )
        self.n, self.blocks = self.allocation.n, check.integer("blocks", blocks, 1)
        self.cp, self.precoding = (
            check.number("cp", cp, 0, self.n),
            check.flag("precoding", precoding),
        )
        self.pilots = TonePilots("none") if pilots is None else pilots
        self.user = check.integer("user", user, 0, len(self.allocation.tones) - 1)
        self.frames = check.integer("frames", frames, 1)
        self.frame_period = frame_period
        period = check.integer(
            "frame_period", blocks if frame_period is None else frame_period, blocks
        )
        self.oversampling = check.integer("oversampling", oversampling, 1, 256)
        self.rolloff = check.number("rolloff", rolloff, 0, 1)
        check.memory("blocks", blocks, 256 * self.frames * self.blocks * self.n, "use fewer")
        self._table("tones", torch.tensor(self.allocation.tones[self.user]))
        self.n_tones = len(self.tones)
        slots = torch.arange(self.frames)[:, None] * period + torch.arange(self.blocks)
        self._table("times", slots.double() * (self.n + self.cp))
        self._lay_out_pilots()
        self._lay_out_data()

    def replace(self, **changes: Any) -> "Multicarrier":
        """Build a frame that differs in some of the constructor's arguments.

        Args:
            **changes: The new values, by the arguments' names.

        Returns:
            The new frame, on the CPU.
        """
        names = (
            "allocation blocks cp precoding pilots user frames frame_period oversampling rolloff"
        )
        return Multicarrier(**{name: getattr(self, name) for name in names.split()} | changes)

    def forward(self, data: Tensor) -> Tensor:
        """Map a frame's data to its subcarriers, and add the pilots.

        Args:
            data: The data symbols, `[..., n_data]`.

        Returns:
            The values on the user's subcarriers, `[..., blocks, n_tones]`.
        """
        tones = self.data_tones(data)
        if self.pilots.scheme == "fdspt":
            tones = tones * self.data_gain().to(tones.real.dtype)
        return tones + self.known().to(tones.dtype) if len(self.pilot_blocks) else tones

    def data_tones(self, data: Tensor) -> Tensor:
        """The data's own part of the subcarriers, without the pilots and without `data_gain`.

        Args:
            data: The data symbols, `[..., n_data]`.

        Returns:
            The values on the user's subcarriers, `[..., blocks, n_tones]`.
        """
        check.axis("data", data, self.n_data)
        parts = self.split(data.to(torch.promote_types(data.dtype, torch.complex64)))
        return self._placed([self.spread(g, x) for g, x in zip(self.groups, parts, strict=True)])

    def tone_variances(self, variances: Tensor) -> Tensor:
        """The variance on each subcarrier, from those of independent data symbols.

        Args:
            variances: The data symbols' variances, `[..., n_data]`.

        Returns:
            The variances `[..., blocks, n_tones]`, with `data_gain` applied.
        """
        parts = self.split(variances)
        if self.precoding:
            parts = [
                (part.sum(-1, True) / group.size).expand(*part.shape[:-1], group.size)
                for group, part in zip(self.groups, parts, strict=True)
            ]
        return self._placed(parts) * self.data_gain().square().to(variances.dtype)

    @precomputed
    def known(self) -> Tensor:
        """What the pilots add to the subcarriers, `[blocks, n_tones]`."""
        values = self.beta * self.values
        if self.pilots.scheme == "tdm":
            index = torch.arange(-self._guard, len(values), device=self.device) % len(values)
            samples = torch.fft.ifft(values, norm="ortho")[index]
            row = torch.fft.fft(samples, self.n_tones, norm="ortho")
        else:
            row = values.new_zeros(self.n_tones).index_copy(0, self._pilot_tones, values)
        return self._in_pilot_blocks(row)

    @precomputed
    def data_gain(self) -> Tensor:
        """The data's amplitude `[blocks, n_tones]`: `alpha` under a superimposed pilot, else 1."""
        marks = self.alpha.new_zeros(self.n_tones).index_fill(0, self._pilot_tones, 1)
        return 1 + self._in_pilot_blocks(marks) * (self.alpha - 1) * (self.pilots.scheme == "fdspt")

    def split(self, data: Tensor) -> list[Tensor]:
        """Divide a frame's data among its `groups` of blocks.

        Args:
            data: A value for each data symbol, `[..., n_data]`.

        Returns:
            For each group, the values `[..., its blocks, data symbols in a block]`.
        """
        parts = data.split([group.n_data for group in self.groups], -1)
        return [x.unflatten(-1, (g.blocks, -1)) for g, x in zip(self.groups, parts, strict=True)]

    def pick(self, group: BlockGroup, tones: Tensor) -> Tensor:
        """Take the subcarriers that carry one group's data out of a frame.

        Args:
            group: One of `groups`.
            tones: The whole frame, `[..., blocks, n_tones]`.

        Returns:
            The group's subcarriers, `[..., group.blocks, group.size]`.
        """
        elements = self._elements[group.start : group.start + group.blocks * group.size]
        return take(tones.flatten(-2), elements).unflatten(-1, (group.blocks, group.size))

    def spread(self, group: BlockGroup, symbols: Tensor) -> Tensor:
        """Precode the data symbols of one group, if the frame has precoding.

        Args:
            group: One of `groups`.
            symbols: Its data, `[..., group.blocks, group.size − group.lead]`.

        Returns:
            Its subcarriers, `[..., group.blocks, group.size]`.
        """
        symbols = pad(symbols, (group.lead, 0)) if group.lead else symbols
        return torch.fft.fft(symbols, norm="ortho") if self.precoding else symbols

    def despread(self, group: BlockGroup, tones: Tensor) -> Tensor:
        """Undo the precoding of one group; the adjoint of `spread`.

        Args:
            group: One of `groups`.
            tones: Its subcarriers, `[..., group.blocks, group.size]`.

        Returns:
            Its data symbols, `[..., group.blocks, group.size − group.lead]`.
        """
        return torch.fft.ifft(tones, norm="ortho")[..., group.lead :] if self.precoding else tones

    def observe(self, received: Tensor) -> Tensor:
        """Raw estimates of the frequency response: the received pilots over the sent ones.

        Args:
            received: The received subcarriers, `[..., blocks, n_tones]`.

        Returns:
            The estimates at the `pilot_frequencies`, `[..., pilot blocks, pilots]`.
        """
        check.axis("received", received, self.n_tones)
        check.axis("received", received, self.blocks, -2)
        rows = received[..., self.pilot_blocks, :]
        if self.pilots.scheme == "tdm":
            samples = torch.fft.ifft(rows, norm="ortho").narrow(-1, self._guard, len(self.values))
            seen = torch.fft.fft(samples, norm="ortho")
        else:
            seen = take(rows, self._pilot_tones)
        return seen * (1 / (self.beta * self.values)).to(seen.dtype)

    def raw_noise(self, noise_var: float | Tensor) -> Tensor:
        """The error variance of the raw estimates. Data under superimposed pilots counts as noise.

        Args:
            noise_var: The noise variance, as a number or a tensor that broadcasts against
                `[pilots]`.

        Returns:
            The variances, `[..., pilots]`.
        """
        data = self.alpha.square() * (self.pilots.scheme == "fdspt")
        return (noise_var + data) / (self.beta * self.values).abs().square()

    def energy(self) -> float:
        """The mean energy of a frame, with its pilots and cyclic prefixes."""
        data = self.tone_variances(torch.ones(self.n_data, device=self.device)).detach().sum()
        return float(data + self.known().detach().abs().square().sum()) * (1 + self.cp / self.n)

    def to_time(self, tones: Tensor) -> Tensor:
        """Modulate blocks, with the band centred on the carrier and without a cyclic prefix.

        Args:
            tones: The values on the user's subcarriers, `[..., n_tones]`.

        Returns:
            The samples `[..., n · oversampling]`, of unit power for values of unit energy.
        """
        size = self.n * self.oversampling
        band = tones.new_zeros(*tones.shape[:-1], size)
        band = band.index_copy(-1, (self.tones - self.n // 2) % size, tones * self.n_tones**-0.5)
        return torch.fft.ifft(band, norm="forward")

    def to_stream(self, tones: Tensor) -> Tensor:
        """Modulate a frame into one signal, with cyclic prefixes and raised-cosine ramps.

        Args:
            tones: The values on the user's subcarriers, `[..., blocks, n_tones]`.

        Returns:
            The oversampled signal, `[..., samples]`.
        """
        size, cp = self.n * self.oversampling, round(self.cp * self.oversampling)
        shaper = SingleCarrier(size, cp, min(cp, round(self.rolloff * size))).to(tones.device)
        return shaper.serialize(shaper(self.to_time(tones)))

    def extra_repr(self) -> str:
        sizes = f"subcarriers={self.n_tones} of {self.n}, blocks={self.blocks}, cp={self.cp:g}"
        pilots = f"{len(self.pilot_blocks)}×{len(self.values)} {self.pilots.scheme}"
        return f"{sizes}, precoding={self.precoding}, pilots={pilots}"

    def _lay_out_pilots(self) -> None:
        pilots, places = self.pilots, self.pilots.places_among(self.n_tones)
        frequencies, self._guard = self.tones[places].double(), 0
        if pilots.scheme == "tdm":
            steps = self.tones.diff().unique()
            if not self.precoding or len(steps) != 1:
                remedy = "this needs precoding, and evenly spaced subcarriers"
                raise ParameterError("pilots.scheme", "tdm", remedy)
            stretch = self.n_tones * int(steps[0])
            guard = math.ceil(self.cp * stretch / self.n) if pilots.guard is None else pilots.guard
            self._guard = check.integer("pilots.guard", guard, 0, self.n_tones - len(places))
            frequencies = self.tones[0] + torch.arange(len(places)).double() * stretch / len(places)
        self._table("pilot_blocks", pilots.blocks_among(self.blocks))
        self._table("pilot_frequencies", frequencies)
        self._table("_pilot_tones", places)
        self._store("values", pilots.sequence(len(places)), trainable=False)
        for name in ("alpha", "beta"):
            self._store(name, check.array(f"pilots.{name}", getattr(pilots, name)), trainable=False)

    def _lay_out_data(self) -> None:
        grid = torch.arange(self.blocks * self.n_tones).view(self.blocks, -1)
        marked = torch.isin(torch.arange(self.blocks), self.pilot_blocks)
        beside = ~torch.isin(torch.arange(self.n_tones), self._pilot_tones)
        scheme, shared = self.pilots.scheme, grid[marked]
        lead = self._guard + len(self.values) if scheme == "tdm" else 0
        self.groups: list[BlockGroup] = []
        elements = grid.new_zeros(0)
        for own, first in (
            (grid[~marked], 0),
            (shared[:, beside] if scheme == "fet" else shared, lead),
        ):
            if (group := BlockGroup(len(own), own.shape[1], first, len(elements))).n_data:
                self.groups.append(group)
                elements = torch.cat([elements, own.flatten()])
        self.n_data = sum(group.n_data for group in self.groups)
        if not self.n_data or not self.data_gain().any():
            remedy = "pilots would take every subcarrier; raise it, or give pilots.blocks"
            raise ParameterError("pilots.spacing", self.pilots.spacing, remedy)
        sources = torch.full_like(grid, len(elements)).flatten()
        self._table("_elements", elements)
        self._table("_sources", sources.index_copy(0, elements, torch.arange(len(elements))))

    def _placed(self, parts: list[Tensor]) -> Tensor:
        flat = [part.flatten(-2) for part in parts]
        joined = torch.cat([*flat, flat[0].new_zeros(*flat[0].shape[:-1], 1)], -1)
        return take(joined, self._sources).unflatten(-1, (self.blocks, self.n_tones))

    def _in_pilot_blocks(self, row: Tensor) -> Tensor:
        marks = row.real.new_zeros(self.blocks).index_fill(0, self.pilot_blocks, 1)
        return marks[:, None] * row
