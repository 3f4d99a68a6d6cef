"""Alamouti's code over flat Rayleigh gains that change between its two symbol periods."""

from collections.abc import Mapping, Sequence
from types import MappingProxyType
from typing import NamedTuple

import torch
from torch import Tensor

from phytorch import _checks as check
from phytorch import theory
from phytorch.channel import Impairments, complex_normal
from phytorch.channel.noise import add_noise
from phytorch.equalization import PairDetector
from phytorch.errors import ParameterError
from phytorch.links import scores
from phytorch.links.base import Metrics
from phytorch.links.chains._receivers import LinkOfReceivers
from phytorch.links.curves.closed_forms import Formula
from phytorch.modem import Code, Constellation, random_bits
from phytorch.waveform import alamouti_encode, alamouti_model


class Codewords(NamedTuple):
    """The terms of `y = H x + noise`, with two rows for each receive antenna."""

    bits: Tensor  # [trials, 2 · codewords, bits_per_symbol]
    matrix: Tensor  # [trials, codewords, rows, 2]
    signal: Tensor  # [trials, codewords, rows], without noise
    noise: Tensor  # likewise, of unit variance


class AlamoutiLink(LinkOfReceivers[PairDetector]):
    r"""The link of Alamouti's code over a channel that changes within a codeword.

    $$\tilde{h} = \rho h + \sqrt{1 - |\rho|^2} \, u$$

    $h$ and $\tilde{h}$ are the flat Rayleigh gains of a pair of antennas in the first and the
    second symbol period, and $u$ is another such gain, independent of $h$. Unless $\rho = 1$, the
    code is no longer orthogonal, and detectors differ. The receiver knows the channel, and the two
    transmit antennas send unit energy together (Ancora 2010, section 3.3).

    Args:
        constellation: The constellation of the data.
        receivers: A `PairDetector` for each curve's name.
        rho: The correlation $\rho$, of magnitude at most 1. A config gives a complex one as a
            string.
        codewords: The codewords in one trial, each on independent gains.
        n_rx: The number of receive antennas.
        metrics: Any of `ber`, `fer` and `ser`: the error rates of bits, trials and symbols.
        code: An outer code, which makes each trial one of its codewords. None sends uncoded bits.
        impairments: The hardware. A symbol period counts as one sample, and the receive antennas
            share an oscillator.

    Examples:
        >>> qpsk = Constellation("qpsk")
        >>> link = AlamoutiLink(qpsk, {name: PairDetector(qpsk, name) for name in ("mf", "ml")})
        >>> found = link(20, snr_db=20, generator=torch.Generator().manual_seed(0))
        >>> {name: round(metrics["ber"].mean().item(), 2) for name, metrics in found.items()}
        {'mf': 0.09, 'ml': 0.0}
    """

    limits = MappingProxyType({"ber": 1.0, "fer": 1.0, "ser": 1.0})

    def __init__(
        self,
        constellation: Constellation,
        receivers: Mapping[str, PairDetector],
        rho: complex | str = 0.5,
        codewords: int = 128,
        n_rx: int = 1,
        metrics: Sequence[str] = ("ber",),
        code: Code | None = None,
        impairments: Impairments | None = None,
    ) -> None:
        super().__init__(code, impairments)
        self.constellation, self.rho = constellation, _correlation(rho)
        self.codewords = check.integer("codewords", codewords, 1)
        self.n_rx = check.integer("n_rx", n_rx, 1)
        self.metrics = scores.chosen(metrics, self.limits, code)
        self._receivers = self._keep(receivers, PairDetector)

    def energy_per_bit(self, curve: str) -> float:
        bits_per_symbol = self.constellation.bits_per_symbol
        return 1 / (bits_per_symbol * self._code_rate(2 * self.codewords * bits_per_symbol))

    def draw(self, n_blocks: int, generator: torch.Generator) -> Codewords:
        shape = (check.integer("n_blocks", n_blocks, 1), self.codewords, self.n_rx, 2)
        first, change = complex_normal((2, *shape), generator, self.dtype, self.device) / 2**0.5
        second = self.rho * first + max(0, 1 - abs(self.rho) ** 2) ** 0.5 * change
        gains = torch.stack([first, second], -2)
        noise = complex_normal(shape, generator, self.dtype, self.device).flatten(-2)
        size = (shape[0], 2 * self.codewords, self.constellation.bits_per_symbol)
        bits = random_bits(size, generator, self.device)
        sent = alamouti_encode(self.constellation(bits.flatten(1)).view(shape[0], -1, 1, 2))
        if self.impairments is None:
            arrived = (gains * sent).sum(-1)
        else:
            streams = sent.reshape(shape[0], -1, 2).mT
            sent = self.impairments.delay(self.impairments.amplify(streams)).mT.reshape(sent.shape)
            times = torch.arange(2 * self.codewords, device=self.device)
            rotation = self.impairments.rotation(shape[:1], times, generator)
            arrived = (gains * sent).sum(-1) * rotation.reshape(shape[0], -1, 1, 2)
        signal, matrix = alamouti_model(arrived, gains)
        return Codewords(bits, matrix.flatten(-3, -2), signal.flatten(-2), noise)

    def evaluate(self, draw: Codewords, noise_var: float, curves: Sequence[str]) -> Metrics:
        received, results = add_noise(draw.signal, draw.noise, noise_var), {}
        for curve in curves:
            symbols = self.receiver(curve)(received, draw.matrix).flatten(1)
            values = scores.decision_errors(self.constellation, symbols, draw.bits)
            if self.code is not None:
                soft = self.receiver(curve).soft(received, draw.matrix, noise_var)
                llr = self.constellation.llr(*soft).flatten(1)
                values |= scores.decoded_errors(self.code, llr, draw.bits.flatten(1))
            results[curve] = {metric: values[metric] for metric in self.metrics}
        return results

    def workspace(self, curves: Sequence[str]) -> int:
        # The draw counts the most that a detector may need, so that it fixes a batch that fits.
        return self.codewords * (32 * self.n_rx + 4 * 2**self.constellation.bits_per_symbol)


def alamouti_theory(
    constellation: Constellation, kind: str, rho: complex | str = 0.5, n_rx: int = 1
) -> Formula:
    """The bit error rate of an `AlamoutiLink` in closed form, or a bound on it.

    Args:
        constellation: The constellation of the data: BPSK or Gray-labelled QAM.
        kind: `ml_lower` or `ml_upper` for a bound on maximum likelihood detection, or `zf` for the
            error rate of zero forcing. The upper bound is known only for BPSK, and `zf` only for
            one receive antenna.
        rho: The correlation of the gains in the two symbol periods.
        n_rx: The number of receive antennas.

    Returns:
        A curve with the metric `ber`. It is empty where no closed form is known.

    Examples:
        >>> curve = alamouti_theory(Constellation("bpsk"), "zf", rho=0.5)
        >>> round(curve(noise_var=0.1)["ber"].item(), 4)
        0.0341
    """
    modulation, size = constellation.modulation, abs(_correlation(rho))
    check.choice("kind", kind, ("ml_lower", "ml_upper", "zf"))

    def values(noise_var: float) -> dict[str, Tensor]:
        if not constellation.gray_qam:
            return {}
        snr_db = -10 * torch.tensor(noise_var, dtype=torch.float64).log10()
        if kind == "zf":
            return {"ber": theory.ber_alamouti_zf(modulation, snr_db, size)} if n_rx == 1 else {}
        lower, upper = theory.ber_alamouti_bounds(modulation, snr_db, n_rx)
        bound = lower if kind == "ml_lower" else upper
        return {} if bound is None else {"ber": bound}

    return Formula(values)


def _correlation(rho: complex | str) -> complex:
    value = check.constant("rho", rho)
    if value.ndim or value.abs() > 1 + 1e-12:
        raise ParameterError("rho", rho, "give a finite number of magnitude at most 1")
    return complex(value)
