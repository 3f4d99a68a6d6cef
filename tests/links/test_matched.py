"""The guards, bands and pilots that are chosen to suit a channel."""

import torch

from phytorch.bem import make_bem
from phytorch.channel import make_channel
from phytorch.links import matched_band, matched_fdkd, matched_waveform
from phytorch.waveform import fdkd_pilots


def test_defaults_on_the_default_channel_are_the_setting_of_the_source():
    channel = make_channel(doppler=0.004)
    pilots = matched_fdkd(channel, 256, make_bem("dkl", 256, channel))
    assert torch.equal(pilots.known_symbols, fdkd_pilots(256, 6, 9).known_symbols)
    assert (matched_waveform(channel, 256).cp, matched_band(channel, 256)) == (5, 8)


def test_sparse_paths_get_a_cluster_count_that_does_not_alias_them():
    channel = make_channel("paths", paths=[[1, 0, 0], [1, 6, 0], [1, 12, 0]])
    assert len(matched_fdkd(channel, 240).positions) == 5
