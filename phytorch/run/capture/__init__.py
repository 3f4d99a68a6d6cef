"""Recordings of a radio's in-phase and quadrature (IQ) samples, and the commands for them.

`Recording` reads a file and `save_recording` writes one. `capture_channel` turns the recording of
an LTE cell into a channel, as the command `phytorch-capture` does. `phytorch-radio` writes an
experiment's signal for a radio, and receives it again. Import these names from their modules,
`recording` and `lte`.
"""
