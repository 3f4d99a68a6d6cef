"""Users that share a band by spreading codes or by interleaved subcarriers."""

import warnings
from collections.abc import Sequence
from types import MappingProxyType
from typing import NamedTuple

import torch
from torch import Tensor

from phytorch import _checks as check
from phytorch import theory
from phytorch.channel import ChannelStatistics, Impairments, ToneFading, complex_normal
from phytorch.channel.noise import add_noise
from phytorch.equalization import Equalized, joint_lmmse
from phytorch.errors import ParameterError, SetupWarning
from phytorch.links import scores
from phytorch.links.base import Link, Metrics
from phytorch.links.chains import _tone_hardware as hardware
from phytorch.links.curves.closed_forms import Formula
from phytorch.modem import Code, Constellation, random_bits
from phytorch.waveform import walsh


class Superposition(NamedTuple):
    """The terms of `y = H a + noise`, for each bin of the DFT of the users' symbols.

    With CDMA there is one system, in which all users share `spreading` subcarriers on each antenna.
    With IFDMA each user has one subcarrier, and so a system of its own with one column.
    """

    bits: Tensor  # [trials, users · symbols · bits_per_symbol]
    matrix: Tensor  # [trials, systems, symbols, rows, columns]
    signal: Tensor  # [trials, systems, symbols, rows], without noise
    noise: Tensor  # likewise, of unit variance


def _output_snr(mse: float) -> float:
    return max(1 / max(mse, 1e-30) - 1, 0)


class MultiuserLink(Link):
    """The link of users who share a band, over static channels that the receiver knows.

    It compares direct-sequence code division multiple access (CDMA) with interleaved frequency
    division multiple access (IFDMA), as in Lam 2007, appendix B. Each user sends one block, and a
    linear minimum mean square error receiver detects all together. Each trial assigns the users
    their interleaved subcarriers, or their Walsh codes under one scrambler, at random. The link has
    one curve, named as its `scheme`, whose metrics are means over the users.

    Args:
        constellation: The constellation of the data.
        channel: The statistics between each user and each antenna. Its Doppler shift is left out.
        scheme: `cdma` or `ifdma`.
        n: The chips in a block, which is also the number of subcarriers.
        spreading: The chips for each symbol, which is also the most users. It must divide `n`.
        users: The number of users, each with unit energy per symbol.
        n_rx: The number of receive antennas.
        cp: The chips of cyclic prefix, which count for Eb/N0 and against a timing offset. None
            covers the channel.
        metrics: Those of `BlockLink` that score data. With `mse`, `simulate` also derives
            `output_snr`, which is $(1 - J) / J$ for the mean squared error $J$.
        code: A channel code, which makes each user's block one codeword. None sends uncoded bits.
        impairments: The hardware, of which each user has its own realisation.

    Examples:
        >>> from phytorch.channel import make_channel
        >>> parts = Constellation("qpsk"), make_channel(n_taps=3)
        >>> link = MultiuserLink(*parts, "ifdma", n=32, spreading=4, users=3)
        >>> link(5, snr_db=10, generator=torch.Generator().manual_seed(0))["ifdma"]["mse"].shape
        torch.Size([5])
    """

    limits = MappingProxyType({"ber": 1.0, "fer": 1.0})
    derived = MappingProxyType({"output_snr": ("mse", _output_snr)})
    _codes: Tensor

    def __init__(
        self,
        constellation: Constellation,
        channel: ChannelStatistics,
        scheme: str,
        n: int,
        spreading: int = 64,
        users: int = 1,
        n_rx: int = 1,
        cp: int | None = None,
        metrics: Sequence[str] = ("mse",),
        code: Code | None = None,
        impairments: Impairments | None = None,
    ) -> None:
        super().__init__(code, impairments)
        self.constellation = constellation
        self.scheme = check.choice("scheme", scheme, ("cdma", "ifdma"))
        self.n, self.spreading = check.integer("n", n, 1), check.integer("spreading", spreading, 1)
        if self.n % self.spreading:
            raise ParameterError("spreading", spreading, f"it must divide the block's {n} chips")
        self.symbols = self.n // self.spreading
        self.users = check.integer("users", users, 1, self.spreading)
        self.n_rx = check.integer("n_rx", n_rx, 1, 1024)
        self.cp = channel.n_taps - 1 if cp is None else check.integer("cp", cp, 0, self.n)
        self.metrics = scores.chosen(metrics, scores.OF_DATA, code)
        self._code_rate(self.symbols * constellation.bits_per_symbol)
        if channel.doppler:
            message = "this link's channels stand still: it leaves out channel.doppler"
            warnings.warn(message, SetupWarning, stacklevel=2)
        self._fading = ToneFading(channel, self.n, torch.zeros(1))
        if scheme == "cdma":
            with check.renamed(n="spreading"):
                self._table("_codes", walsh(self.spreading))

    @property
    def curves(self) -> list[str]:
        return [self.scheme]

    def energy_per_bit(self, curve: str) -> float:
        bits_per_symbol = self.constellation.bits_per_symbol
        return (1 + self.cp / self.n) / (
            bits_per_symbol * self._code_rate(self.symbols * bits_per_symbol)
        )

    def draw(self, n_blocks: int, generator: torch.Generator) -> Superposition:
        trials, users, n = check.integer("n_blocks", n_blocks, 1), self.users, self.n
        response = self._fading((trials, users, self.n_rx), generator)[..., 0, :]
        noise = complex_normal((trials, self.n_rx, n), generator, self.dtype, self.device)
        draws = torch.rand((2, trials, self.spreading), generator=generator, device=self.device)
        dealt = draws[0].argsort(-1)[:, :users]
        size = (trials, users * self.symbols * self.constellation.bits_per_symbol)
        bits = random_bits(size, generator, self.device)
        spectra = torch.fft.fft(self.constellation(bits).view(trials, users, -1), norm="ortho")
        if self.scheme == "cdma":
            chips = self._codes[dealt].to(self.dtype) * (2 * draws[1].round() - 1)[:, None]
            signature = torch.fft.fftshift(torch.fft.fft(chips, n), -1) / self.spreading
            bins = hardware.centred_bins(n, self.device) % self.symbols
            signal = self._arrived(spectra[..., bins] * signature, response, generator)
            order = bins.argsort(stable=True)

            def rows(x: Tensor) -> Tensor:
                """`[..., antennas, n]` to `[..., symbols, antennas · spreading]`."""
                return x[..., order].unflatten(-1, (self.symbols, -1)).transpose(-3, -2).flatten(-2)

            matrix = rows(response * signature[:, :, None]).permute(0, 2, 3, 1)
            return Superposition(bits, matrix[:, None], rows(signal)[:, None], rows(noise)[:, None])
        tones = dealt[..., None] + self.spreading * torch.arange(self.symbols, device=self.device)
        signal = self._arrived(
            spectra.new_zeros(trials, users, n).scatter(-1, tones, spectra), response, generator
        )
        index = tones[:, :, None].expand(-1, -1, self.n_rx, -1)
        own = [
            x.expand_as(response).gather(-1, index).mT
            for x in (response, signal[:, None], noise[:, None])
        ]
        return Superposition(bits, own[0][..., None], own[1], own[2])

    def evaluate(self, draw: Superposition, noise_var: float, curves: Sequence[str]) -> Metrics:
        bins = joint_lmmse(add_noise(draw.signal, draw.noise, noise_var), draw.matrix, noise_var)
        assert bins.error_var is not None
        symbols = torch.fft.ifft(bins.symbols.mT, norm="ortho").reshape(-1, self.symbols)
        error = bins.error_var.mean(-2).reshape(-1, 1).expand_as(symbols)
        bits = draw.bits.reshape(len(symbols), -1)
        values = scores.data_errors(
            self.metrics,
            self.constellation,
            Equalized(symbols, error),
            bits,
            self.constellation(bits),
            self.code,
        )
        return {self.scheme: {name: x.view(-1, self.users).mean(-1) for name, x in values.items()}}

    def workspace(self, curves: Sequence[str]) -> int:
        return self.n * self.users * (4 * self.n_rx + 2)

    def _arrived(self, sent: Tensor, response: Tensor, generator: torch.Generator) -> Tensor:
        """What arrives on each antenna, `[trials, antennas, n]`, of `sent [trials, users, n]`."""
        if self.impairments is None:
            return (sent[:, :, None] * response).sum(1)
        bins = hardware.centred_bins(self.n, self.device)
        band = hardware.transmit(self.impairments, sent[:, :, None], bins, self.n, self.cp)
        rotation = self.impairments.rotation((*sent.shape[:2], 1), bins, generator)
        return hardware.receive((band * response)[..., None, :], rotation, bins).sum(1)[..., 0, :]


def ifdma_theory(
    n: int, spreading: int, frequency_offset: float = 0.0, linewidth: float = 0.0
) -> Formula:
    """The error of one user of a `MultiuserLink` with `ifdma`, in white noise and in closed form.

    The equalizer does not know the phase that the oscillator adds.

    Args:
        n: The chips in a block.
        spreading: The chips for each symbol.
        frequency_offset: The carrier's offset, in subcarrier spacings.
        linewidth: The linewidth of the phase noise times the chip period.

    Returns:
        A curve with `mse`, the mean squared error $J$, and `output_snr`, which is $(1 - J) / J$.

    Examples:
        >>> round(ifdma_theory(n=64, spreading=4)(noise_var=0.1)["output_snr"].item(), 3)
        10.0
    """
    symbols = check.integer("n", n, 1) // check.integer("spreading", spreading, 1, n)

    def values(noise_var: float) -> dict[str, Tensor]:
        mse = theory.ifdma_mse(symbols, spreading, noise_var, frequency_offset / n, linewidth)
        return {"mse": mse, "output_snr": (1 / mse - 1).clamp_min(0)}

    return Formula(values, allows_for=["impairments"])
