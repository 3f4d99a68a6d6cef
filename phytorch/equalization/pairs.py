"""Detectors for two symbols that share a channel, such as an Alamouti codeword's."""

import copy
from collections.abc import Callable
from functools import reduce
from typing import NamedTuple

import torch
from torch import Tensor

from phytorch import _checks as check
from phytorch.block import Block
from phytorch.equalization._inputs import total_noise_var
from phytorch.errors import ParameterError
from phytorch.linalg import reduce_lattice, squared_magnitude
from phytorch.modem import Constellation

METHODS = ("mf", "zf", "ml", "df", "odf", "pdf", "lr_zf", "lr_df", "lr_pdf")
_Slicer = Callable[[Tensor], Tensor]


class _NormalEquations(NamedTuple):
    """`HᴴH` and `Hᴴy`. Each is `[..., 2]`: entry 1 is entry 0 with the symbols exchanged."""

    power: Tensor  # ‖h_i‖²
    coupling: Tensor  # h_iᴴ h_other
    matched: Tensor  # h_iᴴ y

    @classmethod
    def of(cls, received: Tensor, matrix: Tensor) -> "_NormalEquations":
        def total(x: Tensor) -> Tensor:  # sum(-2) is slow on so short an inner axis
            return reduce(torch.add, x.unbind(-2))

        conjugate = matrix.conj_physical()
        power = total(squared_magnitude(matrix)).clamp_min(1e-150)
        return cls(
            power, total(conjugate * matrix.flip(-1)), total(conjugate * received[..., None])
        )

    def zero_forced(self) -> Tensor:
        product = self.power * self.power.flip(-1)
        determinant = (product - squared_magnitude(self.coupling)).maximum(1e-15 * product)
        return (
            self.power.flip(-1) * self.matched - self.coupling * self.matched.flip(-1)
        ) / determinant

    def given_other(self, symbols: Tensor) -> Tensor:
        """Each symbol's estimate once the other is cancelled."""
        return (self.matched - self.coupling * symbols.flip(-1)) / self.power


class PairDetector(Block):
    """Decides on two symbols that share a channel, such as those of an Alamouti codeword.

    $$y = H x + w$$

    $x$ holds the two symbols, $H$ is their channel and $w$ white noise (Ancora 2010, section 3.3).
    `alamouti_model` gives $y$ and $H$. If the channel changes within a codeword, the columns of $H$
    are not orthogonal, and the methods differ:

    | `method` | Decides by |
    |---|---|
    | `mf` | the matched filter, which is optimal only for orthogonal columns |
    | `zf` | zero forcing |
    | `ml` | maximum likelihood: it tries each first symbol, with the best second one |
    | `df` | decision feedback: it zero forces the second symbol, and cancels it from the first |
    | `odf` | ordered decision feedback, which starts with the symbol of the stronger column |
    | `pdf` | decision feedback in both orders, taking from each the symbol decided last |
    | `lr_zf`, `lr_df`, `lr_pdf` | the same after lattice reduction, which regains the diversity |

    The source's eq. 3.73 for `pdf` takes the symbols that were decided first, and so equals `zf`.
    The work is done in double precision, and has no gradient.

    Args:
        constellation: That of both symbols. Lattice reduction needs BPSK or a square QAM.
        method: One of the table's.

    Examples:
        >>> detector = PairDetector(Constellation("bpsk"), "ml")
        >>> detector(torch.tensor([0.1, -1.9]), torch.tensor([[1.0, 1.0], [1.0, -1.0]])).real
        tensor([-1.,  1.])
    """

    _grid: Tensor

    def __init__(self, constellation: Constellation, method: str = "ml") -> None:
        super().__init__()
        self.constellation, self.method = constellation, check.choice("method", method, METHODS)
        if method.startswith("lr_") and not constellation.gray_qam:
            remedy = "only BPSK and QAM lie on a lattice; choose another method, or other curves"
            raise ParameterError("method", method, remedy)
        points = copy.deepcopy(constellation).double().points.detach()
        self._table("_grid", points)
        self._complex = constellation.bits_per_symbol > 1
        self._step, self._edge = float(points.real.abs().min()), float(points.real.max())

    @torch.no_grad()
    def forward(self, received: Tensor, matrix: Tensor) -> Tensor:
        """Decide on both symbols.

        Args:
            received: $y$, `[..., m]`.
            matrix: $H$, `[..., m, 2]`.

        Returns:
            The constellation's points, `[..., 2]`. A NaN in the input stays one.
        """
        check.axis("matrix", matrix, 2)
        check.axis("received", received, matrix.shape[-2])
        y, h = received.to(torch.complex128), matrix.to(torch.complex128)
        if self.method == "ml":
            symbols = self._most_likely(_NormalEquations.of(y, h))
        elif self.method.startswith("lr_"):
            symbols = self._in_reduced_basis(y, h)
        else:
            symbols = _decide(self.method, _NormalEquations.of(y, h), self._nearest)
        return symbols.to(received.real.dtype.to_complex())

    @torch.no_grad()
    def soft(
        self, received: Tensor, matrix: Tensor, noise_var: float | Tensor
    ) -> tuple[Tensor, Tensor]:
        """Estimate both symbols with their reliability, for a decoder.

        Methods other than `mf` and `zf` cancel their decision on the other symbol, and count the
        interference that is left if that decision is wrong.

        Args:
            received: $y$, `[..., m]`.
            matrix: $H$, `[..., m, 2]`.
            noise_var: The variance of each entry of $w$: a number, or one value for each pair,
                `[...]`.

        Returns:
            The unbiased estimates and their error variances, each `[..., 2]`, for
            `Constellation.llr`.
        """
        check.noise_var(noise_var)
        normal = _NormalEquations.of(received.to(torch.complex128), matrix.to(torch.complex128))
        noise_var = total_noise_var(noise_var, None, normal.matched.shape[:-1], received)[..., None]
        power, coupled = normal.power, squared_magnitude(normal.coupling)
        if self.method == "mf":
            symbols, variance = normal.matched / power, (noise_var + coupled / power) / power
        elif self.method == "zf":
            orthogonal_power = (power - coupled / power.flip(-1)).maximum(1e-15 * power)
            symbols, variance = normal.zero_forced(), noise_var / orthogonal_power
        else:
            decided = self(received, matrix)
            decision_error = self._decision_errors(normal, noise_var, decided).flip(-1)
            symbols = normal.given_other(decided)
            variance = (noise_var + coupled / power * decision_error) / power
        return symbols.to(received.real.dtype.to_complex()), variance.to(received.real.dtype)

    def workspace(self) -> int:
        """About how many complex numbers a call holds for each pair."""
        return 8 * len(self._grid) if self.method == "ml" else 48

    @property
    def _points(self) -> Tensor:
        """The points in double precision. Those of a custom constellation may have been trained."""
        own = self.constellation
        return self._grid if own.gray_qam else own.points.to(self._grid.dtype)

    def _nearest(self, x: Tensor) -> Tensor:
        if not (own := self.constellation).gray_qam:
            return own(own.decide(x)) + 0 * x
        parts = torch.view_as_real(x) / (2 * self._step)
        parts = ((2 * parts.floor() + 1) * self._step).clamp(-self._edge, self._edge)
        return torch.view_as_complex(parts) if self._complex else parts[..., 0] + 0j

    def _most_likely(self, normal: _NormalEquations) -> Tensor:
        cost, second = self._costs(normal)
        best = cost.argmin(-1, keepdim=True)
        return torch.cat([self._points[best], second.gather(-1, best)], -1)

    def _decision_errors(
        self, normal: _NormalEquations, noise_var: Tensor, decided: Tensor
    ) -> Tensor:
        """Each decision's expected squared error, with the other symbol at its best."""
        errors = []
        for index, order in enumerate((normal, _NormalEquations(*(x.flip(-1) for x in normal)))):
            cost = self._costs(order)[0]
            log_likelihoods = (cost.amin(-1, keepdim=True) - cost) / noise_var.clamp_min(1e-300)
            probabilities = log_likelihoods.softmax(-1)
            errors.append(
                (probabilities * squared_magnitude(self._points - decided[..., index, None])).sum(
                    -1
                )
            )
        return torch.stack(errors, -1)

    def _costs(self, normal: _NormalEquations) -> tuple[Tensor, Tensor]:
        """`‖y − H x‖² − ‖y‖²` and the best second symbol, `[..., points]`, for each first."""
        first, (power, coupling, matched) = self._points, (x[..., None] for x in normal)
        rest = matched[..., 1, :] - coupling[..., 1, :] * first
        second = self._nearest(rest / power[..., 1, :])
        cost = (
            power[..., 0, :] * squared_magnitude(first)
            - 2 * (first.conj() * matched[..., 0, :]).real
        )
        cost = cost + power[..., 1, :] * squared_magnitude(second) - 2 * (second.conj() * rest).real
        return cost, second

    def _in_reduced_basis(self, y: Tensor, h: Tensor) -> Tensor:
        """The points are `2 · step · u + offset`, for Gaussian integers `u`."""
        offset, change = self._step * (1 + 1j * self._complex), reduce_lattice(h)
        reduced = (h[..., None] * change[..., None, :, :]).sum(-2)
        normal = _NormalEquations.of((y - offset * h.sum(-1)) / (2 * self._step), reduced)
        integers = _decide(
            self.method[3:], normal, lambda x: torch.view_as_complex(torch.view_as_real(x).round())
        )
        return self._nearest(2 * self._step * (change * integers[..., None, :]).sum(-1) + offset)


def _decide(method: str, normal: _NormalEquations, nearest: _Slicer) -> Tensor:
    if method == "mf":
        return nearest(normal.matched / normal.power)
    early = nearest(normal.zero_forced())
    if method == "zf":
        return early
    late = nearest(normal.given_other(early))
    if method == "pdf":
        return late
    first_is_late = normal.power[..., 0] <= normal.power[..., 1]
    first_is_late = first_is_late if method == "odf" else torch.ones_like(first_is_late)
    return torch.where(torch.stack([first_is_late, ~first_is_late], -1), late, early)
