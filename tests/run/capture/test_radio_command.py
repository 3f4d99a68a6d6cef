"""The command line of `phytorch-radio`. tests/links/test_bursts.py sends signals through it."""

import pytest
import torch

from phytorch.run.capture.radio_command import main
from phytorch.run.capture.recording import Recording


def test_the_examples_of_the_help_write_a_slot_and_receive_it(capsys, monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(SystemExit):
        main(["--help"])
    for line in capsys.readouterr().out.partition("examples:\n")[2].splitlines():
        main(line.split()[1:])
    assert "message 0 with 0 of" in capsys.readouterr().out


def test_keys_may_be_spelled_as_for_phytorch(tmp_path):
    main(["write", str(tmp_path / "a"), "curves=[exact]", "code=ldpc", "modulation=16qam"])
    main(["write", str(tmp_path / "b"), "curves=[exact]", "code=LDPC", "modulation=16-QAM"])
    assert torch.equal(Recording(tmp_path / "a")[:, :], Recording(tmp_path / "b")[:, :])
