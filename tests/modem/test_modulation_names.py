import pytest
import torch

from phytorch.errors import ParameterError
from phytorch.modem import Constellation

SPELLINGS = {
    "bpsk": ["BPSK", "2-PSK"],
    "qpsk": ["QPSK", "4-QAM", "QAM4", "4PSK"],
    "16qam": ["16-QAM", "16QAM", "QAM16", "qam_16", "16 QAM"],
    "8psk": ["8-PSK", "PSK8"],
    "32apsk": ["32-APSK"],
}


@pytest.mark.parametrize("name", SPELLINGS)
def test_a_modulation_may_be_spelled_as_users_spell_it(name):
    usual = Constellation(name)
    for spelling in SPELLINGS[name]:
        found = Constellation(spelling)
        assert (found.modulation, found.decides_by_sign) == (name, usual.decides_by_sign)
        assert torch.equal(found.points, usual.points)


@pytest.mark.parametrize("name", ["8-QAM", "QAM", "1QAM6", 16])
def test_an_unknown_modulation_is_refused_as_it_was_typed(name):
    with pytest.raises(ParameterError, match=f"modulation={name}: choose from bpsk, qpsk"):
        Constellation(name)
