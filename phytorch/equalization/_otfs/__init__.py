"""The parts of the detectors for orthogonal time frequency space (OTFS) modulation."""
