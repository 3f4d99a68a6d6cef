"""A list is a sweep where the parameter that receives it is declared to take one value."""

from collections.abc import Sequence
from typing import Literal

import pytest
from release.configs import compose
from torch import Tensor

from phytorch.equalization import OneTapEqualizer, PcgEqualizer
from phytorch.errors import ParameterError
from phytorch.run.config.study import prepare
from phytorch.run.inputs._configs import lenient_configs

SMALL = "n=32 channel.n_taps=2 snr_db=10"
KNOWN = f"experiment=ofdm_equalizers {SMALL}"


def swept(line):
    with lenient_configs():  # which parses each file only once
        config, _ = compose(line)
    return [setting.swept for setting in prepare(config)]


def unchecked(waveform, value: float):
    return OneTapEqualizer(waveform)


def own_wording(waveform, value: "int | None"):
    if not isinstance(value, int):
        raise ValueError("no good")
    return OneTapEqualizer(waveform)


def literal(waveform, value: Literal[2, 3]):
    return OneTapEqualizer(waveform)


def takes_lists(waveform, value: float | Sequence[float]):
    return OneTapEqualizer(waveform)


def takes_arrays(waveform, value: float | Tensor):
    return OneTapEqualizer(waveform)


def undeclared(waveform, value=1):
    return OneTapEqualizer(waveform)


def hands_on(waveform, iterations):
    return PcgEqualizer(waveform, iterations=iterations)


def refuses(waveform, value):
    raise ParameterError("value", value, "give four numbers")


def with_own(target, key="value"):
    node = "curve.one_tap.equalizer"
    own = f"{node}._target_={__name__}.{target.__name__} +{node}.{key}=${{iterations}}"
    return f"{KNOWN} curves=one_tap iterations=[2,3] {own}"


@pytest.mark.parametrize("target", [unchecked, own_wording, literal])
def test_the_annotation_of_a_users_function_makes_the_sweep(target):
    assert swept(with_own(target)) == [{"iterations": 2}, {"iterations": 3}]


@pytest.mark.parametrize("target", [takes_lists, takes_arrays, undeclared])
def test_a_parameter_that_may_take_a_list_gets_it_unless_sweep_names_it(target):
    assert swept(with_own(target)) == [{}]
    assert len(swept(f"{with_own(target)} sweep=[iterations]")) == 2


def test_without_an_annotation_a_list_is_swept_if_one_value_is_asked_for():
    assert len(swept(with_own(hands_on, "iterations"))) == 2
    with pytest.raises(ParameterError, match=r"iterations=\[2, 3\]: give four numbers"):
        swept(with_own(refuses))


@pytest.mark.parametrize(
    ("line", "keys"),
    [
        (f"{KNOWN} curves=one_tap channel.spectrum=[jakes,flat]", ["channel.spectrum"]),
        (f"{KNOWN} curves=one_tap channel.spectrum=[1,2,1] null_tones=[1,2]", []),
        (
            "experiment=nr_link nr.resource_blocks=2 curves=conventional nr.dmrs.additional=[2,3]",
            ["nr.dmrs.additional"],
        ),
        (
            f"experiment=window_training {SMALL} band=2 train.optimizer.lr=[0.5,1]",
            ["train.optimizer.lr"],
        ),
    ],
)
def test_the_shipped_parameters_tell_a_sweep_from_a_value(line, keys):
    settings = swept(line)
    assert (list(settings[0]), len(settings)) == (keys, 2 ** len(keys))


@pytest.mark.parametrize(
    ("line", "keys"),
    [
        (
            f"{KNOWN} curves=one_tap channel.profile=[exponential] channel.doppler=[0] "
            "channel.decay=[3] seed=[1]",
            "seed channel.decay channel.doppler channel.profile",
        ),
        (
            f"{SMALL} curves=one_tap pilots.power=[1] pilots.count=[2] window.kind=[hann] "
            "bem.kind=[dkl]",
            "window.kind bem.kind pilots.count pilots.power",
        ),
        (
            f"{SMALL} experiment=waveforms curves=[otfs,afdm_iterative] iterative.passes=[1] "
            "cp=[2] passes=[1] modulation=[qpsk]",
            "modulation cp iterative.passes passes",
        ),
    ],
)
def test_the_keys_keep_the_order_by_which_the_first_release_numbered_its_settings(line, keys):
    assert list(swept(line)[0]) == keys.split()


def test_a_list_that_the_first_release_let_through_leaves_its_settings_their_numbers():
    settings = swept(f"{with_own(unchecked)} channel.doppler=[0,0.001]")
    assert [list(x.values()) for x in settings] == [[0, 2], [0.001, 2], [0, 3], [0.001, 3]]


def test_a_list_for_an_argument_without_effect_is_no_sweep():
    assert swept(f"{KNOWN} curves=one_tap waveform.doppler_bins=[2,4]") == [{}]
