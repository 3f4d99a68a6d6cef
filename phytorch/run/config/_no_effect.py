"""Keys that a user typed or swept, and that change nothing.

A key is followed through its references to every argument that it becomes. It has no effect if,
in every setting, each of those belongs to a node that was never built, or is reported as unused by
its function, or can be changed without changing what that builds. After the run, the results
themselves give away any swept key that is left.
"""

import re
import warnings
from collections.abc import Iterator, Sequence

from phytorch.errors import SetupWarning
from phytorch.run.config._keys import RUN_KEYS, is_within, leaves, select, typed_keys, written_keys
from phytorch.run.config.builder import Builder
from phytorch.run.store.results import Result

_REFERENCE = r"(?:\$\{(?:[\w.]+:)?|(?<!\w)@)\s*(\.*\w[\w.]*)"
_UNREAD = "none of the chosen curves uses it"
_IDLE = "it changes nothing in this setting"


def warn_of_ignored_keys(builders: Sequence[Builder], swept: Sequence[str], no_snr: bool) -> None:
    """Warn once of each key that none of the settings uses.

    Args:
        builders: one for each setting, with its curves built.
        swept: the keys that take several values.
        no_snr: whether no curve depends on the SNR.
    """
    chosen, config = [*typed_keys(), *swept], builders[0].config
    reasons: dict[str, str | None] = {}
    for key in dict.fromkeys([*chosen, *written_keys()]):
        reasons[key] = _reason(builders, key, key in chosen)
    points = "snr_db" if config.get("ebno_db") is None else "ebno_db"
    if "snr_db" in chosen and points != "snr_db" and config["snr_db"] is not None:
        reasons["snr_db"] = "ebno_db replaces it"
    if points in chosen and no_snr and config[points] not in (None, []):
        reasons[points] = "none of the chosen curves depends on the noise"
    for key, reason in reasons.items():
        if reason is not None:
            warnings.warn(f"{key} is ignored: {reason}", SetupWarning, stacklevel=2)


def idle_sweeps(results: Sequence[Result]) -> Iterator[str]:
    """The swept keys whose values all gave the same results, to the last digit."""
    for key in dict.fromkeys(key for result in results for key in result.swept):
        groups: dict[str, list[Result]] = {}
        for result in results:
            rest = {name: value for name, value in result.swept.items() if name != key}
            groups.setdefault(repr((result.curve, result.metric, result.snr_db, rest)), []).append(
                result
            )
        compared = [group for group in groups.values() if len(group) > 1]
        same = all(len({result.value for result in group}) == 1 for group in compared)
        if same and any(group[0].value for group in compared):  # no errors at all prove nothing
            yield key


def _reason(builders: Sequence[Builder], key: str, probe: bool) -> str | None:
    """Why `key` has no effect, if it has none.

    `probe` is for keys that were typed or swept. An experiment's file also describes curves that do
    not run, so for its keys the only reason is a function's own report that it ignored them.
    """
    reasons = []
    for builder in builders:
        node = select(builder.config, key)
        if node is None:
            continue
        for leaf, unchanged in _readers(builder, key):
            if (reason := _reason_at(builder, leaf, unchanged, probe)) is None:
                return None
            reasons.append(reason)
    stated = [reason for reason in reasons if reason not in (_UNREAD, _IDLE)]
    if stated or not probe or not reasons:
        return next(iter(stated), None)
    return _IDLE if _IDLE in reasons else _UNREAD


def _reason_at(builder: Builder, leaf: str, unchanged: bool, probe: bool) -> str | None:
    """Why the value at `leaf` has no effect there, if it has none."""
    if leaf.partition(".")[0] in RUN_KEYS or any(is_within(key, leaf) for key in builder.calls):
        return None
    owner = max((key for key in builder.calls if is_within(leaf, key)), key=len, default=None)
    if owner is None:
        return None if leaf.partition(".")[0] in builder.parts else _UNREAD
    call, name = builder.calls[owner], leaf.removeprefix(f"{owner}.")
    if name in call.unused:
        return call.unused[name]
    if name not in call.arguments:
        # The keys beside a file have their own warnings, but not those that they refer to.
        refers = "${" in str(select(builder.raw, leaf))
        return f"{owner}.file replaces it" if refers and call.arguments.get("file") else None
    return _IDLE if probe and unchanged and call.ignores(name) else None


def _readers(builder: Builder, key: str) -> list[tuple[str, bool]]:
    """`key` and the keys that refer to it, each with whether it gets the value unchanged."""
    referring = {
        leaf: (value, names)
        for leaf, value in leaves(builder.raw)
        if (names := re.findall(_REFERENCE, str(value)))
    }
    found = [(key, True)]
    for source, unchanged in found:
        for leaf, (value, names) in list(referring.items()):
            if any(_may_read(builder, str(value), name, source) for name in names):
                found.append((leaf, unchanged and value == f"${{{source}}}"))
                del referring[leaf]
    return found


def _may_read(builder: Builder, text: str, name: str, key: str) -> bool:
    """Whether the reference to `name` in `text` may read `key`."""
    if name.startswith("."):
        return name.lstrip(".").partition(".")[0] in key.split(".")
    if f"@{name}" in text and name.partition(".")[0] in builder.calls:
        return False  # it reads what was built, and that is judged by its own call
    return is_within(key, name) or is_within(name, key)
