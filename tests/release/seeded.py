"""Small links of every kind, written as a user of the first release wrote them.

A release's results belong to these very settings. Add cases, and change none.
"""

from functools import partial

import torch

from phytorch import equalization as eq
from phytorch import estimation, links, waveform
from phytorch.bem import make_bem
from phytorch.channel import make_channel, make_impairments
from phytorch.design import exponential_window, trainable_model_window
from phytorch.estimation import grid
from phytorch.estimation import uplink as up
from phytorch.links import IterativeReceiver, Receiver, UplinkReceiver
from phytorch.links.measures import Interference, PeakPower
from phytorch.links.uplink_receiver import GaussianErrorReceiver
from phytorch.modem import Constellation, ConvolutionalCode
from phytorch.run.monte_carlo import MonteCarlo, chunk_size, simulate

TRIALS, SNR_DB = 6, 9
SOFT = ["ber", "mse", "cross_entropy", "mutual_information", "nmse"]


def _options(n, coded, impaired):
    hardware = {"backoff_db": 5, "frequency_offset": 0.02, "offset_spread": 0.01, "linewidth": 1e-5}
    return {
        "code": ConvolutionalCode([7, 5]) if coded else None,
        "impairments": make_impairments(n=n, **hardware) if impaired else None,
    }


def block(coded=False, impaired=False, **shape):
    """Receiver and IterativeReceiver, with and without an estimator, a refiner and the decoder."""
    qam, channel = Constellation("16qam"), make_channel(n_taps=2, doppler=0.004)
    wave = links.matched_waveform(channel, 32, cp=2, **shape)
    pilots = waveform.fdkd_pilots(32, 2, 5, nulls=2)
    parts = wave, pilots, make_bem("dkl", wave.span, channel, 2), channel
    first, refiner = estimation.LmmseEstimator(*parts, 2), estimation.DataAidedEstimator(*parts)
    exact, dense = eq.ExactEqualizer(wave, pilots), eq.DenseEqualizer(wave, pilots)
    curves = {
        "perfect_csi": Receiver(exact),
        "estimated": Receiver(exact, first),
        "trusting": Receiver(exact, first, count_csi_error=False),
        "dense": Receiver(dense, first),
        "refined": IterativeReceiver(exact, qam, first, refiner),
        "refined_once": IterativeReceiver(dense, qam, first, refiner, 1, count_csi_error=False),
        "refined_from_truth": IterativeReceiver(exact, qam, None, refiner, 1),
        "without_decoder": IterativeReceiver(exact, qam, first, refiner, decodes=False),
        "without_refiner": IterativeReceiver(exact, qam, first),
        "without_passes": IterativeReceiver(exact, qam, first, refiner, 0),
    }
    return links.BlockLink(
        qam, wave, channel, curves, pilots, SOFT, **_options(32, coded, impaired)
    )


def windowed():
    """The approximate equalizers, the other estimators and two measures."""
    channel, ofdm = make_channel(n_taps=2, doppler=0.01), waveform.Ofdm(32, 2)
    pilots, window = waveform.fdkd_pilots(32, 2, 5), exponential_window(32, channel, 2)
    parts = ofdm, pilots, make_bem("oce", 32, channel, 2, window=window), channel
    blue = estimation.BlueEstimator(*parts, margin=1, iterations=3)
    banded = eq.BandedEqualizer(ofdm, pilots, band=4, window=window, channel=channel)
    curves = {
        "one_tap": Receiver(eq.OneTapEqualizer(ofdm, pilots), blue),
        "banded": Receiver(banded, blue),
        "pcg": Receiver(eq.PcgEqualizer(ofdm, pilots, iterations=3), blue),
        "stationary": Receiver(eq.StationaryEqualizer(ofdm, pilots)),
        "ls": Receiver(eq.ExactEqualizer(ofdm, pilots), estimation.LsEstimator(*parts, margin=0)),
        "interference": Interference(ofdm, pilots),
        "papr": PeakPower(ofdm, pilots, [5, 7], 2),
    }
    metrics = ["ber", "mse", "nmse", "unwindowed_nmse", "tone_nmse", "bem_mse"]
    return links.BlockLink(Constellation("qpsk"), ofdm, channel, curves, pilots, metrics)


def blocks_of_data(kind, cp=2, coded=False):
    """One waveform, without pilots."""
    channel = make_channel(n_taps=3, doppler=0.004)
    wave = links.matched_waveform(channel, 16, cp=cp, kind=kind)
    curves, options = {"exact": Receiver(eq.ExactEqualizer(wave))}, _options(16, coded, False)
    return links.BlockLink(Constellation("16qam"), wave, channel, curves, None, SOFT[:2], **options)


def frame():
    """One BEM over several blocks."""
    channel, ofdm = make_channel("uniform", n_taps=2, doppler=0.002), waveform.Ofdm(32, 2)
    pilots = waveform.frame_pilots(ofdm, scheme="comb")
    bem = links.matched_frame_bem(channel, pilots)
    equalizer = eq.FrameEqualizer(partial(eq.ExactEqualizer, ofdm), pilots)
    curves = {
        "estimated": Receiver(equalizer, estimation.LmmseEstimator(ofdm, pilots, bem, channel, 2)),
        "perfect_csi": Receiver(equalizer),
    }
    return links.BlockLink(Constellation("16qam"), ofdm, channel, curves, pilots, SOFT)


def stream(guard=0, coded=False, impaired=False):
    channel = make_channel(n_taps=3, doppler=0.01)
    pilots = None if guard else waveform.cluster_pilots(32, 3, 6)
    parts = waveform.SingleCarrier(32), pilots, make_bem("dps", 32, channel, 1), channel
    estimator = None if guard else estimation.BlueEstimator(*parts, 2)
    model = eq.DataModel("edm", 32, channel, guard=guard, guard_kind="known")
    equalizers = {"time": eq.TimeDomainEqualizer(model)}
    if not coded:
        window = trainable_model_window(model, train_loading=True)
        equalizers["model"] = eq.DataModelEqualizer(model, window, "sample")
    curves = {
        name: Receiver(eq.SlidingEqualizer(equalizer, 8, pilots), estimator)
        for name, equalizer in equalizers.items()
    }
    metrics, options = ["ber", "mse", "nmse"], _options(32, coded, impaired)
    return links.StreamLink(Constellation("16qam"), channel, curves, 32, 64, metrics, **options)


def resource_grid(ports, n_rx=2, coded=False, impaired=False):
    qam, channel = Constellation("16qam"), make_channel(n_taps=4, doppler=2e-4)
    parts = waveform.lte_grid(128, ports=ports, cell_id=7, symbols=7), channel
    mmse = grid.CombMmseEstimator(*parts)
    estimators = {
        "perfect_csi": None,
        "linear": grid.LinearInterpolator(*parts),
        "mmse": mmse,
        "kalman": grid.KalmanEstimator(*parts),
        "joint": grid.JointMmseEstimator(*parts),
    }
    curves = {name: links.GridReceiver(qam, each) for name, each in estimators.items()}
    curves |= {name: links.GridReceiver(qam, mmse, name) for name in ("zf", "ml")}
    metrics, options = ["ber", "ser", "nmse", "tap_mse"], _options(128, coded, impaired)
    return links.GridLink(qam, *parts, curves, metrics, n_rx, 0.3, **options)


def alamouti(coded=False):
    qam = Constellation("16qam")
    curves = {name: eq.PairDetector(qam, name) for name in ("mf", "zf", "ml")}
    return links.AlamoutiLink(qam, curves, 0.7, 16, 1, ["ber", "ser"], **_options(16, coded, False))


def uplink(scheme="fet", precoding=True, coded=False, impaired=False):
    """UplinkReceiver with each kind of feedback."""
    channel = make_channel(n_taps=4, doppler=1e-4)
    pilots = waveform.TonePilots(scheme, 4, blocks=[0, 3], alpha=0.3, beta=1.2)
    carriers = waveform.Multicarrier(
        waveform.Allocation(32, 1), 4, 4, precoding, pilots, frames=2, frame_period=8
    )
    filters = up.frequency_wiener(carriers, channel, taps=4), up.time_wiener(carriers, channel)
    qpsk, wiener = Constellation("qpsk"), up.SeparableEstimator(carriers, *filters)
    dfe = eq.SoftDfe(carriers, qpsk, 1, cancellations=int(scheme == "fdspt"))
    curves = {
        "perfect_csi": UplinkReceiver(dfe),
        "wiener": UplinkReceiver(dfe, wiener),
        "joint": UplinkReceiver(dfe, up.JointEstimator(carriers, *filters)),
        "gaussian": GaussianErrorReceiver(dfe, wiener, channel),
    }
    for feedback in ("equalizer", "decoder", "soft_decoder") if coded else ("equalizer",):
        curves[f"{feedback}_alone"] = UplinkReceiver(dfe, wiener, None, 2, feedback)
        for form in ("threshold", "mmse", "soft"):
            refiner = up.DirectedEstimator(carriers, *filters, form, channel=channel)
            curves[f"{feedback}_{form}"] = UplinkReceiver(dfe, wiener, refiner, 2, feedback)
    metrics, options = ["ber", "mse", "nmse"], _options(32, coded, impaired)
    return links.Uplink(qpsk, carriers, channel, curves, metrics, **options)


def multiuser(scheme, coded=False, impaired=False):
    parts = Constellation("16qam"), make_channel(n_taps=3, doppler=0), scheme, 32, 4, 3, 2
    return links.MultiuserLink(*parts, metrics=["ber", "mse"], **_options(32, coded, impaired))


def emission(measure, selected=False):
    pilots = waveform.TonePilots()
    carriers = waveform.Multicarrier(16, 4, 2, pilots=pilots, oversampling=2, rolloff=0.1)
    selector = partial(waveform.PilotSelector, count=2) if selected else None
    hardware = make_impairments(n=16, backoff_db=4)
    parts = Constellation("qpsk"), carriers, measure, [2, 4]
    return links.EmissionLink(*parts, selector=selector, impairments=hardware)


LINKS = {
    "block": block,
    "block_coded": partial(block, coded=True),
    "block_impaired": partial(block, impaired=True),
    "block_windowed": windowed,
    "block_frame": frame,
    "block_short_prefix": partial(blocks_of_data, "ofdm", cp=1),
    "block_single_carrier": partial(blocks_of_data, "single_carrier"),
    "block_otfs": partial(blocks_of_data, "otfs"),
    "block_afdm": partial(blocks_of_data, "afdm"),
    "stream": stream,
    "stream_guarded": partial(stream, 2, impaired=True),
    "stream_coded": partial(stream, 2, coded=True),
    "grid_one_port": partial(resource_grid, 1),
    "grid_one_port_coded": partial(resource_grid, 1, 1, coded=True),
    "grid_two_ports": partial(resource_grid, 2, impaired=True),
    "grid_two_ports_coded": partial(resource_grid, 2, 1, coded=True),
    "alamouti": alamouti,
    "alamouti_coded": partial(alamouti, coded=True),
    "uplink": partial(uplink, impaired=True),
    "uplink_coded": partial(uplink, coded=True),
    "uplink_superimposed": partial(uplink, "fdspt", coded=True),
    "uplink_ofdm": partial(uplink, precoding=False, coded=True),
    "multiuser_cdma": partial(multiuser, "cdma", coded=True),
    "multiuser_ifdma": partial(multiuser, "ifdma", impaired=True),
    "emission_ccdf": partial(emission, "ccdf", selected=True),
    "emission_psd": partial(emission, "psd"),
}


def observe(name):
    """What a user can see of one of the links. Double precision keeps rounding out of it."""
    link = LINKS[name]().double()
    with torch.no_grad():
        trials = link(TRIALS, SNR_DB, torch.Generator().manual_seed(2007))
    values = {
        f"{curve} {metric}": value.double().flatten().tolist()
        for curve, metrics in trials.items()
        for metric, value in metrics.items()
    }
    for result in simulate(link, [SNR_DB], MonteCarlo(4, None, chunk=2), seed=1):
        values.setdefault(f"{result.curve} {result.metric} simulated", []).append(result.value)
    return {
        "sizes": {"workspace": link.workspace([]), "chunk": chunk_size(link)},
        "state": sorted(link.state_dict()),
        "values": values,
    }
