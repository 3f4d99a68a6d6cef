"""Pilot patterns compared by the bits that they deliver, each with its best code rate."""

import logging
import threading
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from types import MappingProxyType
from typing import Any

import torch

from phytorch import _checks as check
from phytorch._batches import part_sizes
from phytorch.channel import ChannelStatistics, SlotFading, complex_normal
from phytorch.design import Design
from phytorch.design._slot_patterns import Pattern, dmrs_patterns, lattice_patterns, with_shares
from phytorch.errors import ParameterError
from phytorch.estimation.slot import SlotLmmseEstimator
from phytorch.links.base import Metrics
from phytorch.links.chains._receivers import LinkOfReceivers
from phytorch.links.curves._coded_slots import CodedSlot, GoodputDraw, climb
from phytorch.links.curves._pattern_rates import PatternRates
from phytorch.modem import Constellation, random_bits
from phytorch.waveform import Slot

_METRICS = ("goodput", "bler", "nmse", "variance_ratio", "cross_entropy")
_MOST_BITS = 8  # bits in a symbol of the largest constellation
_SHORTLIST = 10  # patterns that the uncoded link rates, for each finalist
_FIRST_GUESS = 0.85  # the first MCS to try carries this share of the uncoded rate
_LEADERS = 3  # the best pairs of a pattern and an MCS run again, on this many times the slots
_PART = 64  # slots that are evaluated at once
_CHOOSING = threading.Lock()


@dataclass(frozen=True)
class Contender:
    """One curve of a `GoodputLink`: the pilot patterns that it chooses from, and its receiver.

    Attributes:
        patterns: `dmrs` for all demodulation reference signals that 5G NR allows, `lattice` for all
            regular scattered pilots, or a `Design` with a slot for that one pattern.
        passes: The receiver's most passes through the decoder after the first.
    """

    patterns: str | Design
    passes: int = 0

    def __post_init__(self) -> None:
        check.integer("passes", self.passes)
        if not isinstance(self.patterns, Design):
            check.choice("patterns", self.patterns, ("dmrs", "lattice"))
        elif self.patterns.slot is None:
            raise ParameterError("patterns", "…", "this design has no slot")
        elif (own := self.patterns.constellation) and own.bits_per_symbol not in (2, 4, 6, 8):
            remedy = "NR's tables have rows for 4, 16, 64 and 256 points"
            raise ParameterError("modulation", f"{2**own.bits_per_symbol} points", remedy)


class GoodputLink(LinkOfReceivers[Contender]):
    r"""A link that compares the pilot patterns of a slot by their goodput with 5G NR's code.

    $$G = (1 - \text{BLER}) \, \frac{K}{N_\text{symbols} \, N_\text{subcarriers}}$$

    The goodput $G$ is in message bits **per resource element**, summed over the layers. $K$ is the
    size of the transport block, and BLER its error rate. Pilots are charged. Cyclic prefixes are
    not, since all patterns have the same. To get bit/s/Hz, which is what `coded_curve` reports,
    multiply by `slot.n * slot.n_symbols / slot.n_samples`: 0.933 at 15 kHz.

    At each SNR, each curve first chooses its pattern and its modulation and coding scheme (MCS) on
    draws of their own, and logs both. A closed form and then an uncoded link narrow the patterns
    down to the finalists. Each finalist tries the rows of MCS tables 1 and 2 with the real code,
    and the best three pairs of pattern and MCS run once more. All curves are then scored on the
    same channels and noise. The SNR refers to the mean energy of an element, pilots included.

    Args:
        slot: It gives the timing, the subcarriers and the layers. Its pilots are not used.
        channel: The statistics of the channel, which the receivers know.
        receivers: A `Contender` for each curve's name.
        metrics: `goodput`, and of those of `SlotLink` any of `bler`, `nmse`, `variance_ratio` and
            `cross_entropy`.
        n_rx: The number of receive antennas.
        finalists: How many patterns of a family are tried with the code.
        choice_blocks: The slots on which each pair of pattern and MCS is tried.
        seed: The seed of those slots.

    Examples:
        ```sh
        phytorch experiment=slot_design nr.resource_blocks=2 curves=dmrs
        ```
    """

    limits = MappingProxyType({"bler": 1.0})

    def __init__(
        self,
        slot: Slot,
        channel: ChannelStatistics,
        receivers: Mapping[str, Contender],
        metrics: Sequence[str] = ("goodput",),
        n_rx: int = 2,
        finalists: int = 4,
        choice_blocks: int = 256,
        seed: int = 0,
    ) -> None:
        super().__init__()
        self._keep(receivers, Contender)
        for name, contender in receivers.items():
            own = getattr(contender.patterns, "slot", slot)
            if own.pilots.shape != slot.pilots.shape:
                remedy = f"its slot needs the link's shape, {list(slot.pilots.shape)}"
                raise ParameterError(name, list(own.pilots.shape), remedy)
        self.slot, self.channel = slot, channel
        self.metrics = check.choices("metrics", metrics, _METRICS)
        self.finalists = check.integer("finalists", finalists, 1)
        self.choice_blocks = check.integer("choice_blocks", choice_blocks, 1)
        self.n_rx, self.seed = n_rx, check.integer("seed", seed)
        self._rates = PatternRates(slot, channel, Constellation("256qam"), n_rx)
        self._fading = SlotFading(slot, channel, n_rx, offsets=[0])
        n_bytes = 8 * _LEADERS * self.choice_blocks * self.workspace([])
        check.memory("choice_blocks", choice_blocks, n_bytes, "use fewer")
        self._chosen: dict[Any, Any] = {}

    def draw(self, n_blocks: int, generator: torch.Generator) -> GoodputDraw:
        slot, n_blocks = self.slot, check.integer("n_blocks", n_blocks, 1)
        channel = self._fading((n_blocks,), generator).coefficients
        shape = (n_blocks, 1, self.n_rx, slot.n_samples)
        noise = complex_normal(shape, generator, self.dtype, self.device)
        bits = random_bits((n_blocks, _MOST_BITS * slot.pilots.numel()), generator, self.device)
        return GoodputDraw(bits, channel, noise)

    def evaluate(self, draw: GoodputDraw, noise_var: float, curves: Sequence[str]) -> Metrics:
        found = {curve: self.best(curve, noise_var).scores(draw, noise_var) for curve in curves}
        return {curve: {name: x[name] for name in self.metrics} for curve, x in found.items()}

    def workspace(self, curves: Sequence[str]) -> int:
        return self._rates.link.workspace([""] if curves else [])

    def best(self, curve: str, noise_var: float) -> CodedSlot:
        """Find the pattern and the MCS that a curve uses at one noise variance.

        The search runs once, and its result is kept.

        Args:
            curve: One of the names in `curves`.
            noise_var: The noise variance per sample.

        Returns:
            A `SlotLink` with that choice. Its `transmitter` has the slot, its `name` describes the
            pattern, and its `row` is the table and the index of the MCS.
        """
        contender = self.receiver(curve)
        with _CHOOSING, torch.no_grad():
            return self._once(curve, noise_var, lambda: self._choose(curve, contender, noise_var))

    def _once(self, what: Any, noise_var: float, make: Callable[[], Any]) -> Any:
        """Return `make()`, which runs once for each `what`, noise variance, device and dtype."""
        key = what, noise_var, self.device, self.dtype, torch.is_inference_mode_enabled()
        if key not in self._chosen:
            self._chosen[key] = make()
        return self._chosen[key]

    def _generator(self) -> torch.Generator:
        """The generator of the draws behind the choices, apart from those that are scored."""
        return torch.Generator(self.device).manual_seed((self.seed + 0x600D) % 2**63)

    def _draws(self, total: int, generator: torch.Generator) -> list[GoodputDraw]:
        return [self.draw(size, generator) for size in part_sizes(total, _PART)]

    def _choose(self, curve: str, contender: Contender, noise_var: float) -> CodedSlot:
        given, constellation = contender.patterns, None
        if isinstance(given, Design):
            assert given.slot is not None
            patterns = [Pattern.scaled(given.slot.pilots, given.slot.amplitudes, "its design")]
            constellation = given.constellation
        else:
            patterns = self._once((given,), noise_var, lambda: self._finalists(given, noise_var))
        generator, tried = self._generator(), []
        draws = self._draws(self.choice_blocks, generator)
        bits = None if constellation is None else constellation.bits_per_symbol
        metrics = sorted({"bler", *self.metrics} - {"goodput"})
        for pattern in patterns:
            slot = self.slot.with_pattern(*pattern[:2]).to(self.dtype.to_real())
            receiver = SlotLmmseEstimator(slot, self.channel), contender.passes, metrics, self.n_rx
            make = partial(CodedSlot, slot, pattern.name, constellation, self.channel, *receiver)
            symbols = slot.n_tx * slot.n_data / slot.pilots[0].numel()
            guess = _FIRST_GUESS * self._uncoded_rate(pattern, noise_var) / symbols
            tried += climb(make, bits, guess, draws, noise_var)
        leaders = [link for _, link in sorted(tried, key=lambda entry: -entry[0])[:_LEADERS]]
        draws = self._draws(_LEADERS * self.choice_blocks, generator)
        link = max(leaders, key=lambda link: link.mean_goodput(draws, noise_var))
        logging.getLogger("phytorch").info(
            f"{curve} at {-10 * torch.tensor(noise_var).log10():.3g} dB takes {link.name}; "
            "nr.mcs_table={} nr.mcs={}".format(*link.row)
        )
        return link

    def _finalists(self, family: str, noise_var: float) -> list[Pattern]:
        def best_predicted(patterns: Iterable[Pattern], count: int) -> list[Pattern]:
            rated = sorted(patterns, key=lambda x: -float(self._rates.predicted(x, noise_var)))
            return rated[:count]

        count = _SHORTLIST * self.finalists
        if family == "dmrs":
            shortlist = best_predicted(dmrs_patterns(self.slot), count)
        else:
            places = best_predicted(lattice_patterns(self.slot), count)
            shortlist = [best_predicted(with_shares(pattern), 1)[0] for pattern in places]
        return sorted(shortlist, key=lambda x: -self._uncoded_rate(x, noise_var))[: self.finalists]

    def _uncoded_rate(self, pattern: Pattern, noise_var: float) -> float:
        blocks = -(-self.choice_blocks // 8)
        return float(self._rates.simulated(pattern, noise_var, blocks, self._generator()))
