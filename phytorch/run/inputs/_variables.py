"""Choosing among the arrays of a file, and reading one."""

import math
import re
from dataclasses import dataclass

import numpy as np

from phytorch.errors import suggestion
from phytorch.run.inputs._entries import Entry
from phytorch.run.inputs._reading import Malformed

MOST_VALUES = 2**26


@dataclass
class Variables:
    """A file's arrays by their dotted names. MATLAB's have two axes or more, and count from 1."""

    entries: dict[str, Entry]
    matlab: bool = False

    def named(self, pattern: str) -> list[str]:
        """The numeric arrays whose last name, in lower case and without `_`, matches `pattern`."""
        last = {name: name.rpartition(".")[2].lower().replace("_", "") for name in self.entries}
        return [k for k in last if self.entries[k].read and re.fullmatch(pattern, last[k])]

    def words(self, name: str) -> list[str] | None:
        """The text of a variable, if there is one."""
        entry = self.entries.get(name)
        return entry.words().astype(str).ravel().tolist() if entry and entry.words else None

    def choose(self, variable: str | None, beside: tuple[str, ...] = ()) -> str:
        """The full name of `variable` or, if that is None, of the only array not in `beside`."""
        if variable is not None:
            return self.find(variable, "channel.variable")
        # A sample rate or a title beside the taps leaves no doubt; an object may hold others.
        shapes = {k: e.shape for k, e in self.entries.items() if k not in beside}
        names = [k for k, s in shapes.items() if math.prod(s) > 1]
        names = names or [k for k in shapes if self.entries[k].read] or list(shapes)
        if not names:
            raise Malformed("", "it holds no array; save the taps by numpy.save or MATLAB's save")
        if len(names) > 1:
            listed = ", ".join(f"{name} {list(shapes[name])}" for name in names[:10])
            more = ", …" * (len(names) > 10)
            raise Malformed("", f"it holds {listed}{more}; set channel.variable")
        return names[0]

    def find(self, variable: str, key: str) -> str:
        """The dotted name of what may be written `runs{2}`, `meas(2).cir` or `/meas/cir`."""
        name = str(variable)
        name = name if name in self.entries else re.sub(r"[/.(){}\[\]]+", ".", name).strip(".")
        inside = [k for k, e in self.entries.items() if k.startswith(f"{name}.") and e.shape]
        if self._members(name) or (name in self.entries and not inside):
            return name
        if inside:
            return Variables({k: self.entries[k] for k in inside}).choose(None)
        remedy = suggestion(name, [k for k, e in self.entries.items() if k and e.read][:100])
        raise Malformed("", f"it has no variable {variable}; for {key}, {remedy}")

    def read(self, name: str) -> np.ndarray:
        """The array, which must be finite. Cells or structs of one shape stack on a first axis."""
        members = self._members(name) or [name]
        entries, place = [self.entries[member] for member in members], place_of(name)
        readers = [entry.read for entry in entries if entry.read]
        if len(readers) < len(entries):
            remedy = "save a plain array of numbers: objects, tables and text are not read"
            raise Malformed(place, remedy)
        if len({entry.shape for entry in entries}) > 1:
            raise Malformed(place, f"its members differ in shape; name one, such as {members[0]}")
        shape = [len(entries)] * (len(entries) > 1) + list(entries[0].shape)
        if min(shape, default=1) < 1:
            raise Malformed(place, f"its shape is {shape}, so it is empty; save it again")
        if math.prod(shape) > MOST_VALUES:
            raise Malformed(place, f"its shape {shape} is over {MOST_VALUES:,} values; save fewer")
        values = np.stack([read() for read in readers]) if len(readers) > 1 else readers[0]()
        if not (finite := np.isfinite(values)).all():
            index = [int(k) for k in np.unravel_index(finite.argmin(), values.shape)]
            shown = f"({', '.join(str(k + 1) for k in index)})" if self.matlab else index
            place = f"{place}, index {shown}".removeprefix(", ")
            raise Malformed(place, f"{values[tuple(index)]} is not finite; correct it")
        return values

    def number(self, name: str) -> float:
        """A variable that is one real number."""
        values = self.read(name)
        if values.size != 1 or np.iscomplexobj(values):
            raise Malformed(place_of(name), f"its shape is {list(values.shape)}; give one number")
        return float(values.item())

    def _members(self, name: str) -> list[str]:
        """The names that are `name` with one index put in, as `meas.2.cir` is for `meas.cir`."""
        if name in self.entries and self.entries[name].read:
            return []
        found = [
            (int(index[1]), k)
            for k in self.entries
            for index in re.finditer(r"\.(\d+)(?=\.|$)", k)
            if k[: index.start()] + k[index.end() :] == name and self.entries[k].shape
        ]
        return [k for _, k in sorted(found)]


def place_of(name: str) -> str:
    """How a message refers to a variable. The only array of a file has no name."""
    return f"variable {name}" if name else ""
