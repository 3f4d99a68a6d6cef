"""The curves of one setting: built from their config, and evaluated."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace

import torch

from phytorch import _checks as check
from phytorch.channel import snr_db_to_noise_var
from phytorch.errors import ParameterError, SimulationError
from phytorch.links import ClosedForm, Link
from phytorch.run.builder import Builder
from phytorch.run.monte_carlo import MonteCarlo, chunk_size, simulate
from phytorch.run.results import Result, on_axis


@dataclass
class Curves:
    """Closed forms and links, each with the name that its results get.

    The experiment's common link has None, and names its curves itself. All links draw from the same
    random streams, so those of one size meet the same channels and noise.
    """

    names: list[str]
    closed_forms: list[tuple[ClosedForm, str]] = field(default_factory=list)
    links: list[tuple[Link, str | None]] = field(default_factory=list)

    def evaluate(
        self,
        snr_db: Sequence[float],
        mc: MonteCarlo,
        seed: int,
        on_progress: Callable[[float, Callable[[], list[Result]]], None],
    ) -> list[Result]:
        """All results, in the order of ``names``; see :func:`simulate`."""
        results = [r for form, name in self.closed_forms for r in _values(form, name, snr_db)]
        for index, (link, name) in enumerate(self.links):

            def report(
                share: float, so_far: Callable[[], list[Result]], index: int = index
            ) -> None:
                name = self.links[index][1]
                on_progress((index + share) / len(self.links), lambda: _named(so_far(), name))

            results += _named(simulate(link, snr_db or None, mc, seed, report), name)
        return sorted(results, key=lambda result: self.names.index(result.curve))


def build_curves(
    builder: Builder, names: list[str], device: torch.device, precision: torch.dtype, has_snr: bool
) -> Curves:
    """Build ``curve.NAME`` for each name.

    It is a receiver or a measure for the common ``link``, a closed form, a link of one curve, or a
    list of such things. Without an SNR, values that never need one stand without their links.
    """
    curves, receivers = Curves(names), {}
    for name in names:
        built = builder.build(f"curve.{name}", builder.config["curve"][name])
        for item in built if isinstance(built, list) else [built]:
            if isinstance(item, ClosedForm):
                curves.closed_forms.append((item.to(device, precision), name))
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
    for link, _ in curves.links:
        link.to(device, precision)
        size = 16 * (link.workspace(link.curves) + 4 * link.workspace([]) * chunk_size(link))
        check.memory("n", builder.config["n"], size, "lower it, or leave out the dense curves")
    return curves


def _named(results: list[Result], name: str | None) -> list[Result]:
    return results if name is None else [replace(result, curve=name) for result in results]


@torch.inference_mode()
def _values(form: ClosedForm, curve: str, snr_db: Sequence[float]) -> list[Result]:
    results = []
    for snr in snr_db if snr_db and form.needs_snr else (None,):
        for metric, value in form(None if snr is None else snr_db_to_noise_var(snr)).items():
            if not value.isfinite().all():
                raise SimulationError(f"curve {curve} gave a non-finite {metric}")
            for index, number in enumerate(value.reshape(-1).tolist()):
                results.append(Result(curve, metric, snr, number, swept=on_axis(form.axis, index)))
    return results
