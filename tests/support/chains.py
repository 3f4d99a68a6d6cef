"""Small links with every kind of block in them."""

from functools import partial

from phytorch.bem import make_bem
from phytorch.channel import make_channel
from phytorch.design import exponential_window, trainable_model_window
from phytorch.equalization import (
    BandedEqualizer,
    DataModel,
    DataModelEqualizer,
    DenseEqualizer,
    ExactEqualizer,
    MatchedFilter,
    NonstationaryEqualizer,
    OneTapEqualizer,
    PcgEqualizer,
    PicEqualizer,
    SlidingEqualizer,
    SoftDfe,
    StationaryEqualizer,
    TimeDomainEqualizer,
)
from phytorch.estimation import BlueEstimator, LmmseEstimator, LsEstimator, grid
from phytorch.estimation import uplink as up
from phytorch.links import (
    BlockLink,
    GridLink,
    GridReceiver,
    Receiver,
    StreamLink,
    Uplink,
    UplinkReceiver,
    matched_waveform,
)
from phytorch.links.curves.measures import EstimationBound
from phytorch.links.receivers.uplink import GaussianErrorReceiver
from phytorch.modem import Constellation, ConvolutionalCode
from phytorch.theory import CramerRaoBound
from phytorch.waveform import (
    Allocation,
    Multicarrier,
    Ofdm,
    SingleCarrier,
    TonePilots,
    Window,
    cluster_pilots,
    fdkd_pilots,
    lte_grid,
)


def small_link(modulation="16qam", trainable=False, doppler=0.01, cp=2):
    channel, ofdm = make_channel(n_taps=2, doppler=doppler), Ofdm(24, cp, rolloff=1)
    pilots = fdkd_pilots(24, 2, 5, nulls=2, trainable=trainable)
    window = Window(exponential_window(24, channel, 2).weights, trainable)
    estimator = LmmseEstimator(
        ofdm, pilots, make_bem("dkl", 24, channel, 2, window=window), channel, 2
    )
    equalizers = {
        "one_tap": OneTapEqualizer(ofdm, pilots),
        "banded": BandedEqualizer(ofdm, pilots, band=4, window=window, channel=channel),
        "printed": BandedEqualizer(ofdm, pilots, band=4, window=window, loading=0),
        "unrolled": PcgEqualizer(ofdm, pilots, iterations=3),
        "implicit": PcgEqualizer(ofdm, pilots, iterations=20, gradient="implicit"),
        "exact": ExactEqualizer(ofdm, pilots),
        "dense": DenseEqualizer(ofdm, pilots),
        "zf": DenseEqualizer(ofdm, pilots, "zf"),
    }
    receivers = {name: Receiver(equalizer, estimator) for name, equalizer in equalizers.items()}
    receivers |= {
        f"known_{name}": Receiver(equalizers[name]) for name in ("exact", "printed", "implicit")
    }
    return BlockLink(
        Constellation(modulation), ofdm, channel, receivers, pilots, ["ber", "mse", "nmse"]
    )


ICI_EQUALIZERS = {
    "matched": MatchedFilter,
    "it_zf": partial(StationaryEqualizer, preconditioner="none"),
    "p_zf": partial(StationaryEqualizer, preconditioner="diagonal"),
    "p_it_zf": StationaryEqualizer,
    "selected": partial(StationaryEqualizer, selected_tones=5),
    "threshold": partial(StationaryEqualizer, sir_threshold_db=15),
    "s_p_bem": partial(StationaryEqualizer, branches=2),
    "id_p_it": NonstationaryEqualizer,
    "ns_p_bem": partial(NonstationaryEqualizer, branches=2, combine=True),
    "ns_p_bem_printed": partial(NonstationaryEqualizer, branches=2, printed=True),
    "pic": lambda *parts: PicEqualizer(*parts, constellation=Constellation("16qam")),
    "pcg_printed": partial(PcgEqualizer, iterations=4, preconditioner="printed", fir_length=3),
    "pcg_flexible": partial(PcgEqualizer, iterations=4, preconditioner="flexible", fir_length=3),
}


def iterative_link(guard="cyclic", trainable=False, doppler=0.004):
    """The estimators without a prior, their bound, and the iterative equalizers."""
    channel = make_channel(n_taps=2, doppler=doppler)
    waveform = matched_waveform(channel, 24, cp=2, guard=guard)
    pilots = fdkd_pilots(24, 2, 5, nulls=2, trainable=trainable)
    window = Window(exponential_window(waveform.size, channel, 2).weights, trainable)
    parts = waveform, pilots, make_bem("oce", waveform.span, channel, 2, window=window), channel
    blue, exact = BlueEstimator(*parts, margin=1, iterations=3), ExactEqualizer(waveform, pilots)
    curves = {name: Receiver(make(waveform, pilots), blue) for name, make in ICI_EQUALIZERS.items()}
    curves["exact"] = Receiver(exact, blue)
    curves["ls"] = Receiver(exact, LsEstimator(*parts, margin=0, weighted=True))
    curves["crb"] = EstimationBound(CramerRaoBound(*parts, margin=1))
    metrics = ["ber", "mse", "mutual_information", "nmse", "bem_mse"]
    return BlockLink(Constellation("16qam"), waveform, channel, curves, pilots, metrics)


def stream_link(guard=0, guard_kind="known"):
    """Each single-carrier equalizer, with a trainable window; without a guard, behind BLUE."""
    channel, receivers = make_channel(n_taps=3, doppler=0.01), {}
    pilots = None if guard else cluster_pilots(32, 3, 6)
    bem = make_bem("dps", 32, channel, 1)
    estimator = None if guard else BlueEstimator(SingleCarrier(32), pilots, bem, channel, 2)
    for kind, loading in [("odm", "none"), ("edm", "sample"), ("edm_paper", "mean"), ("odm", None)]:
        model = DataModel(kind, 32, channel, guard=guard, guard_kind=guard_kind)
        equalizer = TimeDomainEqualizer(model)
        if loading:
            window = trainable_model_window(model, train_loading=loading != "none")
            equalizer = DataModelEqualizer(model, window, loading)
        receivers[f"{kind}_{loading}"] = Receiver(SlidingEqualizer(equalizer, 8, pilots), estimator)
    metrics = ["ber", "mse", "nmse"]
    return StreamLink(
        Constellation("16qam" if guard else "qpsk"), channel, receivers, 32, 64, metrics
    )


def grid_link(ports=1, modulation="qpsk", symbols=9, **options):
    """Every estimator on a small LTE grid, over correlated taps that change."""
    rate = {"n": 128, "subcarrier_spacing_hz": 15e3}
    channel = make_channel("epa", doppler=2e-4, sinc_margin=2, rolloff=0.2, **rate)
    parts = lte_grid(128, ports=ports, cell_id=7, symbols=symbols, boost_db=3), channel
    mmse = grid.CombMmseEstimator(*parts)
    estimators = {
        "linear": grid.LinearInterpolator(*parts),
        "ifft": grid.CombLsEstimator(*parts, orthogonal=True),
        "ls": grid.CombLsEstimator(*parts),
        "downsampled": grid.CombLsEstimator(*parts, downsample=True),
        "regularized": grid.CombLsEstimator(*parts, regularization=0.1),
        "mmse": mmse,
        "mismatched": grid.CombMmseEstimator(*parts, grid.uniform_prior(channel), design_snr_db=5),
        "kl": grid.CombMmseEstimator(*parts, rank=2, orthogonal=True),
        "sequential": grid.SequentialEstimator(*parts, iterations=7),
        "rls": grid.RlsEstimator(*parts, forgetting=0.9),
        "lms": grid.LmsEstimator(*parts),
        "gauss_seidel": grid.GaussSeidelEstimator(*parts, sweeps=2),
        "kalman": grid.KalmanEstimator(*parts),
        "wiener": grid.WienerTracker(mmse, 2),
        "nlms": grid.NlmsTracker(mmse, 1),
        "joint": grid.JointMmseEstimator(*parts),
    }
    constellation = Constellation(modulation)
    receivers = {name: GridReceiver(constellation, e, "zf") for name, e in estimators.items()}
    return GridLink(constellation, *parts, receivers, **options)


def uplink(scheme="fet", precoding=True, coded=False, n=64, alpha=0.3, users=1, **options):
    """Every kind of receiver on two frames, over paths off the sample grid."""
    rate = {"n": n, "subcarrier_spacing_hz": 39062.5}
    channel = make_channel("urban_macro_20", speed_kmh=100, carrier_hz=4e9, **rate)
    pilots = TonePilots(scheme, 4, blocks=[0, 3], alpha=alpha, beta=1.2)
    frame = Multicarrier(
        Allocation(n, users), 4, n / 8, precoding, pilots, frames=2, frame_period=8
    )
    filters = (
        up.frequency_wiener(frame, channel, 1470, 39062.5, taps=8),
        up.time_wiener(frame, channel),
    )
    qpsk, wiener = Constellation("qpsk"), up.SeparableEstimator(frame, *filters)
    equalizer = SoftDfe(frame, qpsk, 1, cancellations=1)
    dft = up.SeparableEstimator(frame, up.frequency_dft(frame, channel), up.LineFit())
    receivers = {
        "wiener": UplinkReceiver(equalizer, wiener),
        "joint": UplinkReceiver(equalizer, up.JointEstimator(frame, *filters)),
        "fft_line": UplinkReceiver(equalizer, dft),
        "gaussian": GaussianErrorReceiver(equalizer, wiener, channel),
    }
    loops = {"threshold": ("threshold", "equalizer"), "mmse": ("mmse", "equalizer")}
    loops |= (
        {"decoder": ("threshold", "decoder"), "soft": ("soft", "soft_decoder")} if coded else {}
    )
    for name, (form, feedback) in loops.items():
        refiner = up.DirectedEstimator(frame, *filters, form, channel=channel)
        receivers[name] = UplinkReceiver(equalizer, wiener, refiner, 1, feedback)
    code = ConvolutionalCode([7, 5]) if coded else None
    return Uplink(qpsk, frame, channel, receivers, code=code, **options)
