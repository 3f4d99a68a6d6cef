"""Readers of the files that users bring: delay profiles, measured channels and configs.

`load_profile`, in the module `profiles`, reads a table of paths, from which channels are then
drawn. `load_channel`, in `channels`, reads a measured or ray-traced channel to replay, and converts
it to a link's sample rate. In `taps`, `load_taps` reads a bare array of taps, and `save_channel`
writes one together with its axes and rates.

Import these from their modules. The package itself imports nothing, so that reading a config need
not load torch.
"""
