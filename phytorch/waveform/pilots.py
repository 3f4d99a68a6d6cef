"""Which positions of a block carry pilots, nothing, or data."""

import math
from collections.abc import Sequence

import torch
from torch import Tensor

from phytorch import _checks as check
from phytorch._numpy import plain
from phytorch.block import Block
from phytorch.errors import ParameterError
from phytorch.linalg import squared_magnitude
from phytorch.linalg.dense import take

Positions = Tensor | Sequence[int]


class PilotLayout(Block):
    """Says which positions of a block carry pilots, which stay empty, and which carry data.

    A position is an index into a waveform's symbols: a subcarrier for `Ofdm`, and a sample for
    `SingleCarrier`. Give the same layout to the link, its estimator and its equalizer.
    `fdkd_pilots`, `comb_pilots`, `cluster_pilots` and `tdkd_pilots` build the usual ones.

    Args:
        n: The number of positions in a block.
        positions: The pilots' positions `[pilots]`, from 0 to `n − 1`, with any zeros that guard
            them.
        values: The complex values `[pilots]` at these positions. None means all ones.
        power: If given, `values` are scaled to this mean energy per pilot position, also while they
            are trained.
        nulls: The positions `[nulls]` that stay empty, or the number to leave empty at the band
            edge, around `n / 2`.
        trainable: Make `values` a parameter.
        data_energy: The energy of a data symbol, where a design has moved energy between data and
            pilots. The SNR still refers to unit energy, and equalizers return the data at unit
            energy.

    Attributes:
        data_positions: The ascending positions of the data, `[n_data]`.
        known_positions: The ascending positions of pilots and nulls, `[n − n_data]`.

    Examples:
        >>> layout = PilotLayout(6, positions=[1], values=[2j], nulls=[3])
        >>> layout(torch.ones(4) + 0j)
        tensor([1.+0.j, 0.+2.j, 1.+0.j, 0.+0.j, 1.+0.j, 1.+0.j])
    """

    positions: Tensor
    values: Tensor
    nulls: Tensor
    data_positions: Tensor
    known_positions: Tensor

    def __init__(
        self,
        n: int,
        positions: Positions = (),
        values: Tensor | Sequence[complex] | None = None,
        power: float | None = None,
        nulls: int | Positions = 0,
        trainable: bool = False,
        data_energy: float = 1.0,
    ) -> None:
        super().__init__()
        self.data_energy = check.positive("data_energy", data_energy)
        self.n = check.integer("n", n, 1)
        self.power = None if power is None else check.positive("power", power)
        self.register_buffer("positions", checked_positions("positions", positions, self.n))
        self.register_buffer("nulls", _null_positions(nulls, self.n))
        known = torch.cat([self.positions, self.nulls])
        if len(known.unique()) < len(known):
            raise ParameterError(
                "positions", positions, "a pilot overlaps a null subcarrier; move it"
            )
        count = len(self.positions)
        given = check.vector("values", torch.ones(count) if values is None else values)
        if len(given) != count:
            raise ParameterError("values", values, f"give one value per position, {count} in all")
        if count and power is not None and not given.any():
            raise ParameterError("values", values, "pilots that are all zero cannot have a power")
        self._store(
            "values",
            given if given.is_complex() or check.is_trained(given) else given + 0j,
            trainable,
        )
        self._index()
        self.register_load_state_dict_post_hook(PilotLayout._index)

    @property
    def layouts(self) -> list["PilotLayout"]:
        """This layout alone in a list, so that a block can stand in for a `FrameLayout`."""
        return [self]

    @property
    def scored(self) -> list[int]:
        """The blocks whose data is detected, as in a `FrameLayout`: only block 0."""
        return [0]

    @property
    def n_data(self) -> int:
        """The number of data symbols in a block."""
        return len(self.data_positions)

    @property
    def known_symbols(self) -> Tensor:
        """The block with its pilots and without data: `[n]`, complex128."""
        values = self.values.to(torch.complex128)
        if self.power is not None and len(values):
            values = values * (
                math.sqrt(self.power * len(values)) / torch.linalg.vector_norm(values)
            )
        return values.new_zeros(self.n).index_copy(0, self.positions, values)

    @property
    def data_amplitude(self) -> float | Tensor:
        """The factor on the data symbols, which is the square root of `data_energy`."""
        return math.sqrt(self.data_energy)

    @property
    def data_mask(self) -> Tensor:
        """A mask `[n]` that is true at the positions of the data."""
        mask = torch.zeros(self.n, dtype=torch.bool, device=self.device)
        return mask.index_fill(0, self.data_positions, True)

    @property
    def energies(self) -> Tensor:
        """The mean energy `[n]` that is sent at each position."""
        data = self.data_mask.double() * self.data_amplitude**2
        return data + squared_magnitude(self.known_symbols)

    def trainable(self) -> "PilotLayout":
        """A copy whose pilot values are a parameter, and keep their present energy in training."""
        values = self.known_symbols[self.positions].detach().cpu()
        if not values.any():
            raise ParameterError(
                "pilots", self.extra_repr(), "training needs a pilot that is not 0"
            )
        power = float(squared_magnitude(values).mean())
        copy = PilotLayout(
            self.n, self.positions, values / power**0.5, power, self.nulls, True, self.data_energy
        )
        return copy.to(self.device)

    def scale_data(self, x: Tensor) -> Tensor:
        """Multiply by `data_amplitude`, at no cost if that is 1.

        Args:
            x: A tensor of any shape.

        Returns:
            The product, in the same shape.
        """
        amplitude = self.data_amplitude
        return x * amplitude if isinstance(amplitude, Tensor) or amplitude != 1 else x

    def forward(self, data: Tensor) -> Tensor:
        """Place data among the pilots and nulls.

        Args:
            data: Symbols of unit energy, `[..., n_data]`.

        Returns:
            The whole block `[..., n]`, ready for the waveform.
        """
        check.axis("data", data, self.n_data)
        data = self.scale_data(data)
        if self.n_data == self.n:
            return data
        dtype = data.real.dtype.to_complex()
        block = self.known_symbols.to(dtype).expand(*data.shape[:-1], -1)
        return block.index_copy(-1, self.data_positions, data.to(dtype))

    def extract(self, block: Tensor) -> Tensor:
        """Take the data positions out of a block. Nothing is scaled.

        Args:
            block: A value for every position, `[..., n]`.

        Returns:
            The values at the data positions, `[..., n_data]`.
        """
        check.axis("block", block, self.n)
        return block if self.n_data == self.n else take(block, self.data_positions)

    def extra_repr(self) -> str:
        return f"n={self.n}, pilots={len(self.positions)}, nulls={len(self.nulls)}"

    def _index(self, *_: object) -> None:
        known = torch.cat([self.positions, self.nulls]).sort().values
        self._table("known_positions", known)
        self._table("data_positions", _complement(known, self.n))


def fdkd_pilots(
    n: int,
    count: int,
    width: int,
    power: float = 1.0,
    nulls: int | Positions = 0,
    trainable: bool = False,
    offset: int = 0,
) -> PilotLayout:
    """Frequency-domain Kronecker delta (FDKD) pilots: clusters of one pilot amid zeros.

    The zeros keep the data's inter-carrier interference away from the pilot, and show the pilot's
    own. A channel of $L$ taps with a basis expansion model of order $Q$ needs $L$ clusters of
    $2 Q + 1$ subcarriers (Tang 2007, sections 4.5 and 5.4). Among the `U` subcarriers that are not
    null, cluster `m` starts at the index `offset + floor(m · U / count)`.

    Args:
        n: The number of subcarriers.
        count: The number of clusters.
        width: The number of subcarriers in each cluster.
        power: The mean energy per subcarrier of a cluster, so that its pilot has `width · power`.
        nulls: The null subcarriers `[nulls]`, or their number at the band edge.
        trainable: Make the pilots' values a parameter.
        offset: The number of subcarriers by which all clusters are moved up.

    Returns:
        The layout of one block.

    Examples:
        >>> fdkd_pilots(n=12, count=2, width=3).known_symbols.real.square().round().tolist()
        [0.0, 3.0, 0.0, 0.0, 0.0, 0.0, 0.0, 3.0, 0.0, 0.0, 0.0, 0.0]
    """
    used = used_tones(n, nulls)
    count, width = check.integer("count", count, 1), check.integer("width", width, 1)
    if count * width > len(used):
        name, value = ("count", count) if count >= width else ("width", width)
        problem = f"{count} clusters of {width} subcarriers do not fit in {len(used)}"
        raise ParameterError(name, value, f"{problem}; use fewer or narrower clusters, or raise n")
    starts = torch.arange(count) * len(used) // count + check.integer("offset", offset)
    positions = used[(starts[:, None] + torch.arange(width)).flatten() % len(used)]
    values = (torch.arange(width) == (width - 1) // 2).repeat(count)
    return PilotLayout(n, positions, values, check.positive("power", power), nulls, trainable)


def comb_pilots(
    n: int,
    spacing: int,
    offset: int = 0,
    power: float = 1.0,
    nulls: int | Positions = 0,
    trainable: bool = False,
) -> PilotLayout:
    """Single pilots on evenly spaced subcarriers, with no zeros around them.

    The values are a fixed pseudo-random QPSK sequence, since equal values would add up to a train
    of impulses in time.

    Args:
        n: The number of subcarriers.
        spacing: The pilots lie on the subcarriers `offset, offset + spacing, …` that are not null.
        offset: The first of these, below `spacing`.
        power: The energy of a pilot.
        nulls: The null subcarriers `[nulls]`, or their number at the band edge.
        trainable: Make the pilots' values a parameter.

    Returns:
        The layout of one block.

    Examples:
        >>> comb_pilots(12, spacing=4, offset=1).positions
        tensor([1, 5, 9])
    """
    used = used_tones(n, nulls)
    spacing = check.integer("spacing", spacing, 2, max(2, n))
    positions = used[used % spacing == check.integer("offset", offset, 0, spacing - 1)]
    if len(positions) in (0, len(used)):
        raise ParameterError(
            "spacing", spacing, "the subcarriers in use must hold both pilots and data"
        )
    values = random_qpsk(positions.shape, seed=0)
    return PilotLayout(n, positions, values, check.positive("power", power), nulls, trainable)


def random_qpsk(shape: Sequence[int], seed: int) -> Tensor:
    """A fixed pseudo-random sequence of unit power, in complex128."""
    quadrant = torch.randint(4, tuple(shape), generator=torch.Generator().manual_seed(seed % 2**32))
    return torch.exp(0.5j * torch.pi * (quadrant.double() + 0.5))


def used_tones(n: int, nulls: int | Positions) -> Tensor:
    """The positions that are not null, ascending."""
    n = check.integer("n", n, 1)
    return _complement(_null_positions(nulls, n), n)


def _null_positions(nulls: int | Positions, n: int) -> Tensor:
    nulls = plain(nulls)
    if isinstance(nulls, int | float) or nulls is None:
        count = check.integer("nulls", nulls, 0, n - 1)
        return torch.arange(count) + (n - count + 1) // 2
    positions = checked_positions("nulls", nulls, n)
    if len(positions) == n:
        raise ParameterError("nulls", nulls, "leave at least one position for data")
    return positions


def checked_positions(name: str, positions: Positions, n: int) -> Tensor:
    """`positions` as distinct integers below `n`."""
    values = check.vector(name, positions).cpu()
    if values.is_complex() or ((values % 1 != 0) | (values < 0) | (values >= n)).any():
        raise ParameterError(name, positions, f"these do not fit; give integers from 0 to {n - 1}")
    distinct, counts = values.long().unique(return_counts=True)
    if len(distinct) < len(values):
        twice = int(distinct[counts.argmax()])
        raise ParameterError(name, positions, f"they overlap at {twice}; give each position once")
    return values.long()


def _complement(positions: Tensor, n: int) -> Tensor:
    free = torch.ones(n, dtype=torch.bool, device=positions.device)
    return free.index_fill(0, positions, False).nonzero()[:, 0]
