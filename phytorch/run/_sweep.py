"""The work of a run: setting by setting, train its designs and then evaluate its curves."""

import math
import time
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

from phytorch.errors import ParameterError
from phytorch.run.config.curves import Curves, tabulate
from phytorch.run.config.study import Job, Setting
from phytorch.run.display._log import log
from phytorch.run.display._progress import ProgressDisplay
from phytorch.run.monte_carlo._counts import Counts
from phytorch.run.monte_carlo.ranks import Ranks
from phytorch.run.store import _archive
from phytorch.run.store._progress import Progress
from phytorch.run.store.folder import ResultFolder, difference
from phytorch.run.store.results import Result
from phytorch.run.store.weights import save_weights
from phytorch.run.training.trainer import train

_Source = Callable[[], list[Result]]  # gives results as they are at that moment

_REPORT_SECONDS = 1.0
_WORK_PER_REPORT = 50  # a run with very many points reports more rarely


def stage_kinds(settings: Sequence[Setting]) -> list[str]:
    """A name for each stage of a `Sweep`, which is the same for stages that take equally long."""
    kinds, trained = [], set()
    for setting in settings:
        for index, job in enumerate(setting.trainings):
            if job.name not in trained:  # settings may share a training
                trained.add(job.name)
                kinds.append(f"training {index}")
        kinds += [f"link {index}" for index in range(len(setting.curves.links))] or ["closed forms"]
    return kinds


class Sweep:
    """The part of the first rank, which alone trains, writes files and shows progress.

    Args:
        folder: The run's folder, once it is claimed.
        ranks: All processes of the run. The others call `follow`.
        display: Shows the progress. It has the stages of `stage_kinds`.
        on_results: Gets the latest results of the setting that runs, about once a second.
        on_checkpoint: Gets all results so far, whenever a checkpoint has been saved.
    """

    def __init__(
        self,
        folder: ResultFolder,
        ranks: Ranks,
        display: ProgressDisplay,
        on_results: Callable[[list[Result]], object],
        on_checkpoint: Callable[[list[Result]], object],
    ) -> None:
        self._folder, self._ranks, self._display = folder, ranks, display
        self._on_results, self._on_checkpoint = on_results, on_checkpoint
        self._trained: set[str] = set()
        self._next_report = -math.inf
        # The results of the earlier settings, and a function that gives those of the present one.
        # They change together, so an interrupt never finds a result in both or in neither.
        self._state: tuple[list[Result], _Source] = [], list

    def run(self, settings: Sequence[Setting]) -> list[Result]:
        """Work through the settings, and return all results."""
        with self._display.shown():
            for index, setting in enumerate(settings):
                for job in setting.trainings:
                    self._train(job, setting.seed)
                self._evaluate(setting, index)
                earlier, present = self._state
                self._on_results(own := present())
                self._state = [*earlier, *own], list
                self._checkpoint()
        return self.results()

    def results(self) -> list[Result]:
        """What has been computed and counted up to now."""
        earlier, present = self._state
        return [*earlier, *present()]

    def _train(self, job: Job, seed: int) -> None:
        if job.name not in self._trained:
            self._trained.add(job.name)
            self._display.next_stage()
        out, steps, first_step = self._folder.path, job.training.steps, None

        def on_step(step: int, loss: float) -> None:
            nonlocal first_step
            first_step = first_step or step
            self._display.advance(step / steps, resumed=(first_step - 1) / steps)
            self._display.show_loss(job.name, step, steps, loss)
            self._checkpoint()

        seeded = bool(job.networks)
        outcome = train(
            job.objective, job.training, out, job.name, seed, job.config, on_step, seeded
        )
        resumed = f", resumed at step {outcome.resumed_at}" if outcome.resumed_at else ""
        files = [] if outcome.file is None else [f"the design is in {outcome.file}"]
        for key, network in job.networks.items():
            save_weights(network, file := out / "weights" / f"{key}{job.suffix}.safetensors")
            files.append(f"the weights of {key} are in {file}")
        log.info(
            f"{job.name}: loss {outcome.first_loss:.3f} to {outcome.best_loss:.3f}, best at step "
            f"{outcome.best_step}{'; '.join([resumed, *files])}"
        )
        if self._ranks.size > 1:
            self._ranks.gather_bytes(_archive.pack(job.objective.state_dict()))

    def _evaluate(self, setting: Setting, index: int) -> None:
        """As `Curves.evaluate`, but one by one, so that what is done outlasts an interrupt."""
        curves = _final_curves(setting)
        sources: list[_Source] = []  # one for each closed form and link that has begun

        def present() -> list[Result]:
            results = _labelled(setting, [result for source in sources for result in source()])
            return sorted(results, key=lambda result: curves.names.index(result.curve))

        self._state = self._state[0], present
        self._display.next_stage()
        for done, (form, name) in enumerate(curves.closed_forms, 1):
            energy = curves.energy(name) if form.needs_snr else 1
            rows = tabulate(form, name, setting.snr_db, energy)
            sources.append([row.per_bit() if curves.per_bit else row for row in rows].copy)
            if not curves.links and self._report_is_due():
                self._report(done / len(curves.closed_forms))
        for number, link in enumerate(curves.links):
            if number:
                self._display.next_stage()
            alone = replace(curves, closed_forms=[], links=[link])
            self._simulate(setting, alone, self._folder.progress.counts(index, number), sources)

    def _simulate(
        self, setting: Setting, curves: Curves, counts: Counts, sources: list[_Source]
    ) -> None:
        """Simulate the one link of `curves`, and add the source of its results to `sources`."""
        resumed = counts.draws()
        sources.append(list)

        def shares() -> tuple[float, float]:
            expected = counts.expected_draws(setting.mc)
            return counts.draws() / expected, resumed / expected

        def on_progress(share: float, so_far: _Source) -> None:
            sources[-1] = so_far
            self._checkpoint()
            if self._report_is_due():
                self._report(*shares())

        arguments = setting.snr_db, setting.mc, setting.seed, lambda _: counts, self._ranks
        sources[-1] = curves.evaluate(*arguments, on_progress).copy
        self._display.advance(*shares())

    def _report_is_due(self) -> bool:
        return time.monotonic() >= self._next_report

    def _report(self, share: float, resumed: float = 0.0) -> None:
        start = time.monotonic()
        earlier, present = self._state[0], self._state[1]()
        self._display.advance(share, resumed)
        self._display.show_results([*earlier, *present], present)
        self._on_results(present)
        cost = time.monotonic() - start
        self._next_report = start + max(_REPORT_SECONDS, _WORK_PER_REPORT * cost)

    def _checkpoint(self) -> None:
        if self._folder.checkpoint() and (results := self.results()):
            self._on_checkpoint(results)


def meet(ranks: Ranks, run: Any, progress: Progress) -> Progress:
    """Check that all ranks were given the same run, and return the progress of the first rank."""
    runs, stored = zip(*ranks.gather([run, progress.to_json()]), strict=True)
    for rank, other in enumerate(runs):
        if key := difference(runs[0], other) or difference(other, runs[0]):
            raise ParameterError("rank", rank, f"it has another {key}; give all ranks the same")
    return Progress(stored[0])


def follow(settings: Sequence[Setting], run: Any, ranks: Ranks) -> list[Result]:
    """The part of each rank but the first: take over its designs, and share its simulations."""
    progress, results = meet(ranks, run, Progress()), []
    for index, setting in enumerate(settings):
        for job in setting.trainings:
            job.training.cast(job.objective)
            state = _archive.unpack(ranks.gather_bytes(b"")[0], setting.device)
            job.objective.load_state_dict(state)
        curves, counts = _final_curves(setting), partial(progress.counts, index)
        found = curves.evaluate(setting.snr_db, setting.mc, setting.seed, counts, ranks, None)
        results += _labelled(setting, found)
    return results


def _final_curves(setting: Setting) -> Curves:
    return setting.rebuild() if setting.trainings else setting.curves


def _labelled(setting: Setting, results: list[Result]) -> list[Result]:
    return [replace(result, swept={**setting.swept, **result.swept}) for result in results]
