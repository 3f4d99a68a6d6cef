"""The curves of one setting: built from their config, and evaluated."""

import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace

import torch

from phytorch import _checks as check
from phytorch._foreign import convert
from phytorch.channel import snr_db_to_noise_var
from phytorch.errors import ParameterError, SetupWarning, SimulationError
from phytorch.linalg._failures import raise_failures
from phytorch.links import ClosedForm, Link
from phytorch.links.curves.closed_forms import FixedValues
from phytorch.run.config.builder import Builder
from phytorch.run.monte_carlo._counts import Counts
from phytorch.run.monte_carlo._modes import evaluating
from phytorch.run.monte_carlo._threads import one_thread
from phytorch.run.monte_carlo.ranks import Ranks
from phytorch.run.monte_carlo.simulation import MonteCarlo, OnProgress, Simulation, chunk_size
from phytorch.run.store.results import Result, on_axis


@dataclass
class Curves:
    """The closed forms and the links of one setting.

    All links draw from the same random streams, so links of one size meet the same channels and
    the same noise.

    Attributes:
        names: the names of the curves, in the order in which their results are given.
        closed_forms: each closed form, with the name that its results get.
        links: each link, with the name that its results get. The experiment's common link has None,
            because it names its curves itself.
        per_bit: whether the points are Eb/N0, the energy per bit over the noise density.
    """

    names: list[str]
    closed_forms: list[tuple[ClosedForm, str]] = field(default_factory=list)
    links: list[tuple[Link, str | None]] = field(default_factory=list)
    per_bit: bool = False

    @property
    def needs_snr(self) -> bool:
        """Whether any of them depends on the noise."""
        curves = (*self.closed_forms, *self.links)
        return any(curve.needs_snr and not isinstance(curve, FixedValues) for curve, _ in curves)

    def evaluate(
        self,
        snr_db: Sequence[float],
        mc: MonteCarlo,
        seed: int,
        counts: Callable[[int], Counts],
        ranks: Ranks,
        on_progress: OnProgress | None,
    ) -> list[Result]:
        """Tabulate the closed forms and simulate the links.

        Args:
            snr_db: the points. There are none if no curve depends on the noise.
            mc: how many channel realisations to simulate, and when to stop.
            seed: the seed of the random streams.
            counts: gives what has been counted so far for the link with this index.
            ranks: the processes that share the work.
            on_progress: is called with the share that is done, and a function that gives the
                present link's results so far.

        Returns:
            All results, in the order of `names`.
        """
        results = [
            r.per_bit() if self.per_bit else r
            for form, name in self.closed_forms
            for r in tabulate(form, name, snr_db, self.energy(name) if form.needs_snr else 1)
        ]
        for index, (link, name) in enumerate(self.links):

            def report(
                share: float, so_far: Callable[[], list[Result]], index: int = index
            ) -> None:
                name = self.links[index][1]
                if on_progress is not None:
                    on_progress((index + share) / len(self.links), lambda: _named(so_far(), name))

            simulation = Simulation(link, snr_db or None, mc, seed, self.per_bit, counts(index))
            results += _named(simulation.run(report, ranks), name)
        return sorted(results, key=lambda result: self.names.index(result.curve))

    def energy(self, name: str) -> float:
        """The energy that the points of the closed form `name` refer to, with 1 for a symbol's.

        With Eb/N0, this is the energy of a bit on the link that the closed form is about.
        """
        if not self.per_bit:
            return 1.0
        energies = {
            own or c: link.energy_per_bit(c) for link, own in self.links for c in link.curves
        }
        if (about := name.removesuffix("_theory")) in energies:
            return energies[about]
        if len({round(energy, 9) for energy in energies.values()}) != 1:
            remedy = f"{name} is a closed form: run the curve that it is about too, or use snr_db"
            raise ParameterError("ebno_db", "…", remedy)
        return next(iter(energies.values()))


def build_curves(
    builder: Builder, names: list[str], device: torch.device, precision: torch.dtype, has_snr: bool
) -> Curves:
    """Build `curve.NAME` for each name.

    Such a node gives a receiver or a measure for the common `link`, a closed form, a link of one
    curve, or a list of these.

    Args:
        builder: the builder of the setting's config.
        names: the curves to build.
        device: where they compute.
        precision: their real dtype.
        has_snr: whether the config gives any SNR. If it gives none and some closed form needs none,
            the links that do need one are left out.

    Returns:
        The curves, on that device and in that precision.
    """
    curves, receivers = Curves(names, per_bit=builder.config.get("ebno_db") is not None), {}
    for name in names:
        built = builder.build(f"curve.{name}", builder.config["curve"][name])
        for item in built if isinstance(built, list) else [built]:
            if isinstance(item, ClosedForm):
                curves.closed_forms.append((convert(item, device, precision), name))
            elif not isinstance(item, Link):
                receivers[name] = item
            elif len(item.curves) == 1:
                curves.links.append((item, name))
            else:
                raise ParameterError(f"curve.{name}", item.curves, "its link must have one curve")
    if not has_snr and not all(form.needs_snr for form, _ in curves.closed_forms):
        curves.links = [(link, name) for link, name in curves.links if not link.needs_snr]
        receivers = {name: r for name, r in receivers.items() if not getattr(r, "needs_snr", True)}
    if receivers:
        link = builder.part("link", receivers=receivers)
        builder.parts.pop("link")  # it holds today's receivers
        if not isinstance(link, Link):
            raise ParameterError("link", link, f"the curves {', '.join(receivers)} need a Link")
        curves.links.append((link, None))
    _check_chain(builder, curves)
    for link, _ in curves.links:
        convert(link, device, precision)
        size = 16 * (link.workspace(link.curves) + 4 * link.workspace([]) * chunk_size(link))
        check.memory("n", builder.config["n"], size, "lower it, or leave out the dense curves")
    return curves


def _check_chain(builder: Builder, curves: Curves) -> None:
    """Refuse a code, impairments or an Eb/N0 that a curve would pass over in silence."""
    for key in ("code", "impairments"):
        if builder.config.get(key) is None or (part := builder.part(key)) is None:
            continue
        taken = curves.links or any(key in form.allows_for for form, _ in curves.closed_forms)
        if not taken or any(getattr(link, key) is None for link, _ in curves.links):
            remedy = "these curves have no link that takes it"
            if key == "code" and "nr" in builder.config:
                remedy += "; a 5G NR slot has its own LDPC code, whose rate nr.mcs sets"
            raise ParameterError(key, type(part).__name__, remedy)
        forms = dict.fromkeys(name for form, name in curves.closed_forms if _leaves_out(form, key))
        if forms:
            message = f"the closed forms of {', '.join(forms)} leave out the {key}"
            warnings.warn(message, SetupWarning, stacklevel=2)
    for link, _ in curves.links if curves.per_bit else ():
        for curve in link.curves:
            link.energy_per_bit(curve)
    for form, name in curves.closed_forms:
        if form.needs_snr:
            curves.energy(name)


@torch.inference_mode()
def _leaves_out(form: ClosedForm, key: str) -> bool:
    if not form.needs_snr or key in form.allows_for:
        return False
    return key != "code" or "ber" in form(0.1)


def _named(results: list[Result], name: str | None) -> list[Result]:
    return results if name is None else [replace(result, curve=name) for result in results]


@one_thread()
@torch.inference_mode()
def tabulate(
    form: ClosedForm, curve: str, snr_db: Sequence[float] = (), energy: float = 1.0
) -> list[Result]:
    """Evaluate a closed form, and give its values as results to go beside those of `simulate`.

    Args:
        form: the closed form.
        curve: the name that the results get.
        snr_db: the signal-to-noise ratios (SNR) in dB. A form that does not depend on the noise is
            evaluated once, whatever they are.
        energy: the energy that the SNR refers to, where a symbol has 1. With the energy of a bit,
            the points are Eb/N0.

    Returns:
        One `Result` for each SNR and metric, or one for each place on the form's own axis if it has
        one. They have no confidence interval, and their `blocks` is 0.

    Raises:
        SimulationError: if a value is not finite.

    Examples:
        >>> from phytorch.links.chains.alamouti import alamouti_theory
        >>> from phytorch.modem import Constellation
        >>> form = alamouti_theory(Constellation("bpsk"), kind="zf", rho=0.5)
        >>> [(r.metric, r.snr_db, round(r.value, 4)) for r in tabulate(form, "theory", [0, 10])]
        [('ber', 0, 0.1873), ('ber', 10, 0.0341)]
    """
    results = []
    points = [] if snr_db is None else list(snr_db)
    for snr in points if points and form.needs_snr else (None,):
        with evaluating(form):
            values = form(None if snr is None else energy * snr_db_to_noise_var(snr))
        raise_failures()
        for metric, value in values.items():
            if not value.isfinite().all():
                raise SimulationError(f"curve {curve} gave a non-finite {metric}")
            for index, number in enumerate(value.reshape(-1).tolist()):
                results.append(Result(curve, metric, snr, number, swept=on_axis(form.axis, index)))
    return results
