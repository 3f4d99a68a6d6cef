"""The times, delays and frequencies of a saved channel, from the keys or the file's variables."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from phytorch import _checks as check
from phytorch.channel._units import LIGHT_M_PER_S
from phytorch.errors import ParameterError
from phytorch.run.inputs import _layout
from phytorch.run.inputs._headings import NS, heading, known_unit, plain
from phytorch.run.inputs._reading import Malformed
from phytorch.run.inputs._text import Cell
from phytorch.run.inputs._variables import Variables, place_of

DELAYS = "(path|tap)?(delays?|taus?)(in)?([pnum]?s|sec)?"


@dataclass
class SavedChannel:
    """A file's gains, and their times and delays as far as the file or the keys state them.

    The gains are `[record, rx, tx, time, across]`, where the last axis runs over taps, paths or
    frequencies.
    """

    gains: np.ndarray
    place: str  # for messages
    assumed_axes: list[str] | None = None
    snapshot_rate_hz: float | None = None
    delays_ns: np.ndarray | None = None
    first_delay_ns: float = 0.0
    frequency_step_hz: float | None = None
    band_hz: float | None = None  # of a frequency response
    doubts: list[str] = field(default_factory=list)
    unused: dict[str, str] = field(default_factory=dict)  # keys, with the reasons


@dataclass
class GridReader:
    """Finds a channel's grid, and enters it in `saved`. `keys` holds `load_channel`'s arguments."""

    variables: Variables
    keys: Mapping[str, Any]
    saved: SavedChannel

    def number(self, key: str, signed: bool = False) -> float | None:
        """The key's number, or that in the variable which it names or which has the key's name."""
        given, own = self.keys[key], self.variables.named(key.replace("_", ""))
        stored = self.variables.number(own[0]) if len(own) == 1 else None
        if isinstance(given, str) and given[:1].isalpha():
            given = self.variables.number(self.variables.find(given, f"channel.{key}"))
        if given is None:
            if stored is not None and stored <= 0 and not signed:
                raise Malformed(place_of(own[0]), f"{stored:g} is not above 0; set channel.{key}")
            return stored
        value = check.number(key, given) if signed else check.positive(key, given)
        if stored is not None and not np.isclose(stored, value, 1e-6, 0):
            self.saved.doubts.append(f"channel.{key}={value:g} replaces its own {stored:g}")
        return value

    def times(self, needed: bool) -> None:
        """Enter the snapshot rate. Unless it is `needed`, it may be left to the link."""
        saved, keys = self.saved, self.keys
        rate, distance = self.number("snapshot_rate_hz"), self.number("snapshot_distance_m")
        if keys["snapshot_rate_hz"] is not None and keys["snapshot_distance_m"] is not None:
            remedy = "give this or channel.snapshot_rate_hz, not both"
            raise ParameterError("snapshot_distance_m", distance, remedy)
        saved.unused["speed_kmh"] = "channel.file replaces it, but for channel.snapshot_distance_m"
        saved.unused["carrier_hz"] = "channel.file replaces it"
        if saved.gains.shape[3] == 1:
            still = "the file has no axis of time"
            saved.unused |= dict.fromkeys(("snapshot_rate_hz", "snapshot_distance_m"), still)
            return
        if distance is not None and (rate is None or keys["snapshot_distance_m"] is not None):
            if not keys["speed_kmh"]:
                remedy = "give the speed at which the snapshots of the file are passed"
                raise ParameterError("speed_kmh", keys["speed_kmh"], remedy)
            rate = check.positive("speed_kmh", keys["speed_kmh"]) / 3.6 / distance
            del saved.unused["speed_kmh"], saved.unused["carrier_hz"]
            waves = distance * check.number("carrier_hz", keys["carrier_hz"] or 0) / LIGHT_M_PER_S
            if waves > 0.5:
                saved.doubts.append(
                    f"its snapshots are {waves:.2g} wavelengths apart at carrier_hz, and half of "
                    "one is the most that shows the Doppler; the channel runs too slowly. To take "
                    "them as static channels, name that axis record"
                )
        if rate is None and len(names := self.variables.named("sampletimes")) == 1:
            steps = np.diff(self.variables.read(names[0]).real.ravel().astype(float))
            even = len(steps) == saved.gains.shape[3] - 1 and np.ptp(steps) < 0.01 * steps.mean()
            if not even:
                remedy = "set channel.snapshot_rate_hz"
                raise Malformed(
                    place_of(names[0]), f"these are not even steps of the gains; {remedy}"
                )
            rate = 1 / float(steps.mean())
        if rate is None and needed:
            remedy = "set channel.snapshot_rate_hz, or channel.snapshot_distance_m and a speed"
            raise Malformed(saved.place, f"it does not say how fast its time runs; {remedy}")
        saved.snapshot_rate_hz = rate

    def frequencies(self, fft_order: bool) -> None:
        """Enter the step of a frequency response, and put its points in ascending order."""
        saved = self.saved
        if (step := self.number("frequency_step_hz")) is None:
            remedy = "set channel.frequency_step_hz"
            raise Malformed(
                saved.place, f"it does not say how far apart its frequencies are; {remedy}"
            )
        saved.gains = np.fft.fftshift(saved.gains, -1) if fft_order else saved.gains
        saved.frequency_step_hz, saved.band_hz = step, step * saved.gains.shape[-1]
        reason = "the file holds frequency responses"
        saved.unused |= dict.fromkeys(("delay_step_ns", "delays", "delay_unit"), reason)

    def delays(self, shape: Sequence[int], axes: list[str], in_seconds: bool) -> None:
        """Enter the delays of gains that were saved with this shape and these axes."""
        saved, given = self.saved, self.keys["delays"]
        saved.unused["frequency_step_hz"] = "channel.axes names no frequency"
        if given is not None and self.keys["delay_step_ns"] is not None:
            raise ParameterError("delays", given, "give these or channel.delay_step_ns, not both")
        step = self.number("delay_step_ns") if given is None else None
        if given is None and step is None and len(names := self.variables.named(DELAYS)) == 1:
            plain_taps = saved.assumed_axes is not None or saved.gains[..., 0].size == 1
            if plain_taps and self.keys["variable"] is not None and not self.keys["delay_unit"]:
                saved.doubts.append(
                    f"if {names[0]} holds its delays, set channel.delays={names[0]}"
                )
            else:
                given = names[0]
        if given is None:
            if step is None and "path" in axes:
                remedy = "set channel.delays to a variable or a list, and channel.delay_unit"
                raise Malformed(saved.place, f"its paths have no delays; {remedy}")
            saved.delays_ns = None if step is None else step * np.arange(saved.gains.shape[-1])
            saved.unused["delay_unit"] = "it is the unit of channel.delays"
            return
        name = self.variables.find(given, "channel.delays") if isinstance(given, str) else ""
        values = self.variables.read(name) if name else check.array("delays", given).numpy()
        place = place_of(name) or "channel.delays"
        delays = None if np.iscomplexobj(values) else _layout.delays_like(values, shape, axes)
        if delays is None:
            found = f"its shape {list(values.shape)} gives no real delay for each path"
            gains = f"gains {list(shape)} with the axes [{', '.join(axes)}]"
            raise Malformed(place, f"{found} of {gains}; check channel.axes and channel.delays")
        unit = self._delay_unit(name, place, in_seconds)
        absent = (delays == -1) & (unit == "s")  # Sionna's mark for a path that does not exist
        saved.gains = saved.gains * ~absent
        saved.delays_ns = np.where(absent, 0, delays).astype(float) * float(NS[unit])

    def _delay_unit(self, name: str, place: str, in_seconds: bool) -> str:
        units, given = [unit for unit in NS if unit != "normalized"], self.keys["delay_unit"]
        match = heading("delay", Cell(name.rpartition(".")[2], ""))
        own = known_unit("delay", match[2]) if match else None
        if given is not None:
            given = check.choice(
                "delay_unit", known_unit("delay", plain(str(given))) or given, units
            )
        if own and given and own != given:
            raise Malformed(place, f"it is in {own}, against channel.delay_unit={given}")
        if (unit := own or given or ("s" if in_seconds else None)) is None:
            remedy = f"set channel.delay_unit to one of {', '.join(units)}"
            raise Malformed(place, f"the delays have no unit; {remedy}")
        return unit
