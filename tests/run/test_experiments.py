"""Every shipped config at a small size, with one thing that must hold of its result."""

import math
from itertools import pairwise

import pytest

from phytorch.run import experiment
from phytorch.run.cli import config_dir


def names(group):
    return sorted(path.stem for path in (config_dir() / group).glob("*.yaml"))


def close_to_theory(done, curve, metric):
    rows = [row for row in done.rows if row["curve"] == curve and row["metric"] == metric]
    assert rows, f"{curve} has no {metric}"
    pairs = zip(rows, done.values(metric)[f"{curve}_theory"], strict=True)
    return all(
        abs(float(r["value"]) - x) <= float(r["ci_high"]) - float(r["ci_low"]) + 1e-6 * x
        for r, x in pairs
    )


def falls(values, *curves):
    """Each curve ends below the one before, by more than rounding: twins are not in order."""
    last = [values[curve][-1] for curve in curves]
    assert all(b < a - 1e-5 * abs(a) for a, b in pairwise(last)), dict(
        zip(curves, last, strict=True)
    )
    return True


FRAMES = "mc.blocks=4 channel.doppler=0.004 channel.n_taps=4 pilots.scheme=[block,mixed] snr_db=30"
CASES = {
    "ofdm_estimators": (
        "snr_db=30 mc.blocks=24",
        lambda d: (
            falls(d.values("bem_mse"), "lmmse", "ls", "blue", "crb")
            and close_to_theory(d, "ls", "nmse")
        ),
    ),
    "estimated_csi": (
        "snr_db=20 mc.blocks=50 channel.doppler=0.004",
        lambda d: falls(d.values("ber"), "lmmse", "blue", "perfect_csi"),
    ),
    "observed_tones": (
        "snr_db=[30,40] margin=[-2,16] channel.doppler=0.0008",
        lambda d: close_to_theory(d, "lmmse", "bem_mse"),
    ),
    "ici_receivers": (
        "snr_db=30 mc.blocks=32 curves=null",
        lambda d: (
            falls(d.values("mse"), "p_zf", "ns_p_bem_printed", "ns_p_bem", "mmse")
            and "it_zf diverged on up to 100" in d.stderr
        ),
    ),
    "ici_capacity": (
        "snr_db=30 mc.blocks=4 iterations=[1,3]",
        lambda d: falls(d.values("mutual_information"), "mmse", "id_p_it", "fixed_complexity"),
    ),
    "condition_numbers": (
        "mc.blocks=40 thresholds=[3]",
        lambda d: falls(d.values("cdf"), "bem", "diagonal", "plain"),
    ),
    "ofdm_frames": (
        f"{FRAMES} link.metrics=[nmse,ber] equalizer=s_p_bem estimator=lmmse mc.blocks=40",
        lambda d: close_to_theory(d, "estimated", "nmse"),
    ),
    "frames_doppler": (FRAMES, lambda d: d.values("nmse")["estimated"][1] < 1e-3),
    "frames_taps": (FRAMES, lambda d: d.values("nmse")["estimated"][0] > 1e-3),
    "windowed_bem": (
        "channel.doppler=[0.008,0.004]",
        lambda d: falls(d.values("nmse"), "cce", "poly", "oce"),
    ),
    "window_shapes": (
        "band=4",
        lambda d: d.values("weight")["window"][128] == pytest.approx(1.639287),
    ),
    "ici_matrix": ("n=16", lambda d: close_to_theory(d, "power", "entry_power")),
    "papr": (
        "n=1024 mc.blocks=500 thresholds_db=[8,9]",
        lambda d: close_to_theory(d, "papr", "ccdf"),
    ),
    "ici_power": (
        "channel.doppler_spacings=0.2",
        lambda d: close_to_theory(d, "ici", "interference_power"),
    ),
    "pilot_search": (
        "n=32 bem.order=2 bem.oversampling=2 pilots.count=4 snr_db=20 mc.blocks=200 curves=null "
        "gbd.generations=20",
        lambda d: (
            d.values("cost")["gradient"] == pytest.approx([0.611873], abs=1e-6)
            and falls(d.values("cost"), "equispaced_printed", "equispaced", "exhaustive")
            and d.values("cost")["bound"] == pytest.approx(d.values("cost")["exhaustive"])
            and falls(d.values("ber"), "equispaced_printed", "gradient", "perfect_csi")
        ),
    ),
    "ofdm_pilot_design": (
        "snr_db=[20,30] design.snr_db=30 train.steps=1 design.moves=0 mc.blocks=64",
        lambda d: (
            10 * math.log10(d.values("nmse")["fdkd"][1] / d.values("nmse")["gradient"][1]) > 0.3
        ),
    ),
    "slot_design": (
        "nr.resource_blocks=1 channel.doppler_spacings=0.26 train.steps=40 train.checks=2 "
        "design.link_share=0.05 design.validation_blocks=8 link.finalists=1 link.choice_blocks=16 "
        "mc.blocks=64",
        lambda d: all(falls(d.values("goodput"), c, "dmrs") for c in ("trained", "lattice")),
    ),
    "window_training": (
        "snr_db=40 loss=band_error band=4 train.steps=6 mc.blocks=32",
        lambda d: (
            falls(d.values("mse"), "eigen", "eigen_loaded")
            and d.values("mse")["trained"]
            == pytest.approx(d.values("mse")["eigen_loaded"], rel=1e-3)
        ),
    ),
    "joint_training": (
        "n=64 channel.n_taps=2 channel.doppler=0.01 snr_db=30 design.snr_db=30 train.steps=20 "
        "train.checks=2 design.validation_blocks=64 mc.blocks=400",
        lambda d: falls(d.values("mse"), "start", "trained"),
    ),
    "sc_equalizers": (
        "snr_db=30 mc.blocks=64 curves=null guard=10 guard_kind=known virtual_symbols=random",
        lambda d: (
            falls(d.values("ber"), "odm", "odm_loaded")
            and d.values("band_nmse")["edm"] == pytest.approx([3.07793e-4], rel=1e-5)
            and falls(d.values("band_nmse"), "odm", "unconstrained")
        ),
    ),
    "sc_windows": (
        "theta=0",
        lambda d: (
            (min(d.values("weight")["odm"]), max(d.values("weight")["edm"]))
            == pytest.approx((0.585, 1.06), abs=5e-3)
        ),
    ),
    "sc_window_training": (
        "n=64 channel.n_taps=6 channel.doppler=0.016 snr_db=25 keep=8 model=odm loading=mean "
        "train.steps=2 mc.blocks=500",
        lambda d: falls(d.values("mse"), "designed", "trained"),
    ),
    "sc_estimators": (
        "snr_db=30 mc.blocks=64",
        lambda d: falls(d.values("nmse"), "ls", "blue") and close_to_theory(d, "lmmse", "nmse"),
    ),
    "sc_link": (
        "snr_db=10 mc.blocks=32 pilots=tdkd",
        lambda d: falls(d.values("ber"), "edm_loaded", "perfect_csi"),
    ),
    "nr_link": (
        "nr.resource_blocks=6 snr_db=16 mc.blocks=32",
        lambda d: falls(d.values("bler"), "conventional", "ici_aware", "iterative"),
    ),
    "learned_receiver": (
        "nr.resource_blocks=4 snr_db=25 mc.blocks=16 train.steps=12 train.checks=1 "
        "design.blocks=2 calibration.blocks=1 design.validation_blocks=6 "
        "training_channel.speed_kmh=250",
        lambda d: falls(d.values("cross_entropy"), "model_based", "learned"),
    ),
    "nr_speed": (
        "nr.resource_blocks=4 channel.speed_kmh=[100,900] curves=[conventional,ici_aware] "
        "mc.blocks=16",
        lambda d: (
            d.values("bler")["conventional"][0] < 0.2 > d.values("bler")["ici_aware"][1]
            and d.values("bler")["conventional"][1] == 1
        ),
    ),
    "nr_requirements": (
        "row=[a3_32] mc.blocks=16",
        lambda d: (
            d.values("throughput")["ici_aware"][0] < 0.7 < d.values("throughput")["ici_aware"][-1]
            and "-2.50" in d.stdout
        ),
    ),
    "lte_slot": (
        "n=128 snr_db=24 mc.blocks=16 link.metrics=[nmse]",
        lambda d: falls(d.values("nmse"), "lte_wiener", "ici_aware", "iterative"),
    ),
    "frame_slot": (
        "snr_db=20 mc.blocks=16",
        lambda d: falls(d.values("nmse"), "conventional", "bem", "iterative"),
    ),
    "kl_estimators": (
        "snr_db=30 mc.blocks=100 curves=null",
        lambda d: (
            all(close_to_theory(d, c, m) for c in ("kl", "lms") for m in ("tap_mse", "ser"))
            and falls(d.values("tap_mse"), "lms", "ml", "kl", "sequential")
        ),
    ),
    "alamouti_estimators": (
        "snr_db=8 mc.blocks=100 pilots.code=time",
        lambda d: (
            close_to_theory(d, "kl", "tap_mse") and falls(d.values("ser"), "kl", "perfect_csi")
        ),
    ),
    "alamouti_detectors": (
        "snr_db=15 mc.blocks=400",
        lambda d: (
            close_to_theory(d, "zf", "ber")
            and falls(d.values("ber"), "mf", "zf", "df", "odf", "pdf", "ml")
        ),
    ),
    "lte_estimators": (
        "n=128 channel.interpolation=nearest snr_db=10 mc.blocks=200",
        lambda d: (
            close_to_theory(d, "simplified", "nmse")
            and d.values("nmse")["mmse_theory"] == pytest.approx([10**-1.4340], rel=2e-4)
        ),
    ),
    "lte_subframe": (
        "n=128 snr_db=20 mc.blocks=50 pilots.ports=4 link.n_rx=2",
        lambda d: close_to_theory(d, "joint", "nmse") and falls(d.values("nmse"), "mmse", "joint"),
    ),
    "lte_gauss_seidel": (
        "snr_db=30 mc.blocks=8",
        lambda d: falls(d.values("nmse"), "gauss_seidel_theory", "diagonal_theory", "mmse_theory"),
    ),
    "tap_tracking": (
        "length=[2,8] mc.blocks=100",
        lambda d: (
            close_to_theory(d, "wiener", "tap_mse")
            and falls(d.values("tap_mse"), "nlms", "wiener", "limit")
        ),
    ),
    "gmc_pilots": (
        "n=224 snr_db=14 mc.blocks=200 curves=null",
        lambda d: (
            falls(
                d.values("ber"),
                "fdspt_lmmse",
                "fdspt_lmmse_idic",
                "fdspt_dfe",
                "fet_lmmse",
                "fet_dfe",
            )
            and close_to_theory(d, "fet_lmmse", "ber")
        ),
    ),
    "gmc_estimators": (
        "snr_db=15 mc.blocks=32",
        lambda d: (
            falls(
                d.values("nmse"),
                "fft_line",
                "fft_wiener",
                "wiener",
                "joint",
                "directed",
                "directed_mmse",
            )
            and close_to_theory(d, "wiener", "nmse")
        ),
    ),
    "gmc_link": (
        "snr_db=6 mc.blocks=32",
        lambda d: falls(d.values("ber"), "wiener", "decoder", "perfect_csi"),
    ),
    "gmc_chunks": (
        "snr_db=25 mc.blocks=32",
        lambda d: falls(d.values("nmse"), "wiener", "line", "decoder"),
    ),
    "gmc_ifdma": (
        "snr_db=8 mc.blocks=32 curves=[wiener]",
        lambda d: d.values("nmse")["wiener"][1] < 0.9 * d.values("nmse")["wiener"][0],
    ),
    "gmc_theory": (
        "snr_db=10 mc.blocks=100 curves=[simulated,analytic,gain,semi_analytic,error,error_theory]",
        lambda d: (
            d.values("mse")["semi_analytic"]
            == pytest.approx(d.values("mse")["simulated"], rel=0.05)
            and falls(d.values("ber"), "analytic", "gain")
            and d.values("cdf")["error"] == pytest.approx(d.values("cdf")["error_theory"], abs=0.02)
        ),
    ),
    "gmc_emissions": (
        "n=224 frame.oversampling=4 mc.blocks=64 thresholds_db=[7] curves=null",
        lambda d: (
            falls(d.values("ccdf"), "ofdm", "fet", "single_carrier")
            and falls(d.values("ccdf"), "fet", "selected")
        ),
    ),
    "multiuser": (
        "channel.profile=awgn users=1 impairments.frequency_offset=0.1 mc.blocks=200 curves=null",
        lambda d: (
            falls(d.values("output_snr"), "ifdma", "cdma") and close_to_theory(d, "ifdma", "mse")
        ),
    ),
    "lte_coded": (
        "n=128 code.message_bits=400 code.iterations=2 snr_db=[-12,2] mc.blocks=4 "
        "curves=[simplified]",
        lambda d: d.values("fer")["simplified"] == [1, 0],
    ),
    "waveforms": (
        "snr_db=14 mc.blocks=200",
        lambda d: falls(
            d.values("ber"),
            "ofdm",
            "single_carrier",
            "otfs",
            "single_carrier_iterative",
            "afdm_iterative",
        ),
    ),
    "waveforms_speed": (
        "channel.speed_kmh=500 mc.blocks=16 curves=[afdm,afdm_iterative,otfs]",
        lambda d: d.values("nmse")["afdm_iterative"][0] < d.values("nmse")["afdm"][0] / 2,
    ),
    "otfs_benchmark": (
        "snr_db=14 mc.blocks=32",
        lambda d: falls(
            d.values("ber"), "ofdm_one_tap", "ofdm", "otfs_lmmse", "otfs_mp", "otfs_iterative"
        ),
    ),
    "waveforms_coded": (
        "n=24 waveform.symbols=4 channel.speed_kmh=250 snr_db=30 n_rx=2 passes=1 mc.blocks=4 "
        "curves=[ofdm,afdm,nr]",
        lambda d: falls(d.values("goodput"), "afdm", "ofdm") and d.values("fer")["nr"] == [0],
    ),
    "waveforms_papr": (
        "mc.blocks=500 thresholds_db=[8]",
        lambda d: falls(d.values("ccdf"), "afdm", "otfs", "single_carrier"),
    ),
    "data_aided": (
        "snr_db=18 mc.blocks=64",
        lambda d: (
            falls(d.values("ber"), "pilot_only", "data_aided", "perfect_csi")
            and d.values("nmse")["data_aided"][0] < d.values("nmse")["pilot_only"][0] / 4
        ),
    ),
    "coherence": (
        "channel.profile=uniform channel.n_taps=9 n=64 cp=16 channel.speed_kmh=null "
        "channel.doppler=0.00125 curves=[scales]",
        lambda d: (
            [float(row["value"]) for row in d.rows]
            == pytest.approx(
                [4, (80 / 12) ** 0.5, 64 / 5 / (80 / 12) ** 0.5, 90 / 16 / math.pi, 8, 5, 0.08, 0.2]
            )
        ),
    ),
    "oscillator_loss": (
        "impairments.frequency_offset=[0.002,0.005] mc.blocks=100",
        lambda d: (
            close_to_theory(d, "ofdm", "loss_db")
            and d.values("loss_db")["single_carrier_theory"][0] * 256**2
            == pytest.approx(d.values("loss_db")["ofdm_theory"][0])
        ),
    ),
    "amplifier_loss": (
        "impairments.backoff_db=[0,6] mc.blocks=100",
        lambda d: close_to_theory(d, "ofdm", "loss_db"),
    ),
    "lte_ue_pilots": (
        "n=128 grid.blocks=2 grid.first_block=1 snr_db=20 mc.blocks=100 link.metrics=nmse",
        lambda d: (
            "subcarriers=24, symbols=14, pilots=[24]" in d.stderr
            and close_to_theory(d, "joint", "nmse")
            and falls(d.values("nmse"), "linear", "mmse", "joint")
        ),
    ),
    "short_prefix": (
        "n=64 cp=4 channel.n_taps=[8,30]",
        lambda d: close_to_theory(d, "total", "interference_power"),
    ),
}


def test_no_experiment_is_left_out():
    elsewhere = {"ofdm_link", "ofdm_equalizers", "bem_fit", "ofdm_receiver"}
    assert set(names("experiment")) == set(CASES) | elsewhere


# These run only in the slow test. The quick one still trains a window and a network.
SLOW = {
    *("slot_design", "joint_training", "pilot_search", "ofdm_pilot_design", "sc_window_training"),
    *("nr_requirements", "ici_capacity", "ofdm_estimators", "lte_gauss_seidel"),
}


@pytest.mark.parametrize("name", [name for name in CASES if name not in SLOW])
def test_experiment(phytorch, monkeypatch, name):
    monkeypatch.setattr(experiment, "present", lambda *_, **__: {})
    run_case(phytorch, name)


@pytest.mark.slow
@pytest.mark.parametrize("name", CASES)
def test_each_metric_of_an_experiment_is_plotted(phytorch, name):
    done = run_case(phytorch, name)
    assert all((done.out / f"{row['metric']}.png").exists() for row in done.rows)


def run_case(phytorch, name):
    overrides, holds = CASES[name]
    if name == "lte_coded":
        pytest.importorskip("sionna")
    done = phytorch(f"experiment={name} {overrides}")
    assert holds(done)
    return done


# The most errors of each equalizer, as a multiple of those of one that leaves the ICI as it is.
# The others must cancel most of it.
MOST_ERRORS = {"pic": 0.6, "zf": 1, "one_tap": 1.5, "matched": 3, "p_zf": 4}


# The index chooses estimator and guard, so an equalizer that was added later comes last.
EQUALIZERS = sorted(names("equalizer"), key=lambda name: name == "fast")


@pytest.mark.parametrize(("index", "equalizer"), list(enumerate(EQUALIZERS)))
def test_any_estimator_goes_before_any_equalizer_by_config(phytorch, monkeypatch, index, equalizer):
    monkeypatch.setattr(experiment, "present", lambda *_, **__: {})
    estimator = names("estimator")[index % 4]
    guard = ["cyclic", "zero", "overlap_add", "known"][(index + index // 4) % 4]
    small = "n=64 channel.n_taps=2 channel.doppler=0.002 bem.order=2 snr_db=30 mc.blocks=40"
    done = phytorch(
        f"experiment=ofdm_receiver estimator={estimator} equalizer={equalizer} "
        f"waveform.guard={guard} {small}"
    )
    assert done.values("nmse")["estimated"][0] < 5e-3
    if equalizer == "it_zf":  # without a preconditioner, its series converges on few channels
        assert "estimated diverged" in done.stderr
        return
    # QPSK on a Rayleigh tone, with the ICI of 0.128 subcarrier spacings as noise.
    sinr = 1 / ((math.pi * 0.128) ** 2 / 6 + 1e-3)
    uncancelled = (1 - math.sqrt(sinr / (2 + sinr))) / 2
    for curve in ("estimated", "perfect_csi"):
        assert done.values("ber")[curve][0] < MOST_ERRORS.get(equalizer, 1 / 3) * uncancelled


def test_the_ici_matrix_behind_the_longer_fft_has_its_subcarriers(phytorch, monkeypatch):
    monkeypatch.setattr(experiment, "present", lambda *_, **__: {})
    done = phytorch("experiment=ici_matrix n=16 channel.doppler=0.004 waveform.guard=zero")
    assert len(done.values("entry_power")["power"]) == 16 + 5
    assert close_to_theory(done, "power", "entry_power")
