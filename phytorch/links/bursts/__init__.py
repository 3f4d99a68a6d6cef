"""Slots and frames for a radio: with a preamble, and a receiver that finds them in its samples."""

from phytorch.links.bursts.base import Arrival, Burst
from phytorch.links.bursts.frame import FrameBurst
from phytorch.links.bursts.slot import SlotBurst

__all__ = ["Arrival", "Burst", "FrameBurst", "SlotBurst"]
