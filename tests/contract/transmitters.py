"""The cases of ``modem`` and ``waveform``."""

from functools import partial

from contract.case import Case, bits, positive, signal
from contract.parts import CARRIERS, FRAME, GRID, OFDM, PILOTS, TONES, N
from phytorch import modem, waveform
from phytorch.waveform import Ofdm, SingleCarrier


def demap(qam, symbols, noise_var):
    llr = qam.llr(symbols, noise_var)
    return llr, qam.decide(symbols), qam.posterior(symbols, noise_var), qam.soft_symbols(llr)


def recode(code, llr, drawn):
    message, scrambler = code.explain(drawn)
    soft = code.posterior(llr, scrambler) if code.soft_output else None
    return code(message, llr.shape[-1], scrambler), code.decode(llr, scrambler), soft


def coded(build, **options):
    inputs = signal(48).real, bits(48)
    return Case(build, *inputs, call=recode, gradient="decoders have none", **options)


def retransmit(block, message, noise):
    sent = block(message), block(message, 2)
    buffer = block.soft_buffer(noise + 2 * sent[0] - 1)
    return sent, buffer, block.decode(noise + 2 * sent[1] - 1, 2, buffer, soft=True)


def there_and_back(block, symbols):
    sent = block(symbols)
    return sent, block.demodulate(sent[..., : block.period]), block.to_tones(symbols)


def modulator(build, **options):
    return Case(build, signal(8), call=there_and_back, **{"linear": True} | options)


def through_the_grid(grid, data):
    elements = grid(data)
    return elements, grid.from_samples(grid.to_samples(elements)), grid.observe(elements, 0)


def through_the_frame(frame, data):
    tones = frame(data)
    return tones, frame.to_stream(tones), frame.observe(tones)


ELEMENTS = GRID.pilots.shape[1:]

CASES = [
    Case(partial(modem.Constellation, "16qam"), bits(16), name="map", gradient="bits have none"),
    Case(partial(modem.Constellation, "16qam"), signal(4), positive(4), call=demap, name="demap"),
    Case(partial(modem.Constellation, "bpsk"), signal(4), 0.3, call=demap, name="bpsk"),
    Case(partial(modem.Constellation, "16apsk"), signal(4), positive(4), call=demap, name="apsk"),
    Case(partial(modem.Interleaver), signal(8), call=lambda b, x: (b(x), b.undo(x)), linear=True),
    coded(partial(modem.ConvolutionalCode, [7, 5])),
    coded(partial(modem.LdpcCode, iterations=2)),
    Case(
        partial(modem.TransportBlock, 24, 96, 2, 0.25, iterations=1),
        bits(24),
        signal(96).real,
        call=retransmit,
        gradient="decoders have none",
    ),
    coded(partial(modem.TurboCode, iterations=1)),
    modulator(partial(Ofdm, 8, 2, rolloff=1)),
    modulator(partial(SingleCarrier, 8, 2)),
    modulator(partial(waveform.Otfs, 8, 2, cp=1)),
    modulator(partial(waveform.Otfs, 8, 2, cp=1, prefix="symbol"), name="symbol"),
    modulator(partial(waveform.Afdm, 8, 0.07, 0.01, cp=2)),
    modulator(partial(waveform.Padded, Ofdm(8), 2, overlap_add=True)),
    modulator(
        partial(waveform.Padded, Ofdm(8), 2, known=True), name="known", linear=False, affine=True
    ),
    Case(partial(waveform.Window, [1.0, 2.0, 4.0], trainable=True), signal(3), linear=True),
    Case(
        partial(waveform.PilotLayout, 8, [0, 3], [1j, 2], 1.5, 1, True, data_energy=0.8),
        signal(5),
        call=lambda layout, data: (layout(data), layout.extract(layout(data))),
        affine=True,
    ),
    Case(
        partial(waveform.FrameLayout, OFDM, list(FRAME.layouts)),
        signal(FRAME.layouts[0].n_data),
        call=lambda frame, data: (frame.layouts[0](data), frame.times),
    ),
    Case(partial(waveform.StreamLayout, PILOTS, 2, "cyclic"), signal(40), 3, affine=True),
    Case(partial(waveform.StreamLayout, PILOTS, 2, "known"), signal(40), name="known"),
    Case(
        partial(waveform.ResourceGrid, N, GRID.tones, 1j * GRID.pilots, [2] * ELEMENTS[0]),
        signal(GRID.n_data),
        call=through_the_grid,
        affine=True,
    ),
    Case(
        partial(waveform.Multicarrier, N, 3, 2, pilots=TONES, oversampling=2, rolloff=0.1),
        signal(CARRIERS.n_data),
        call=through_the_frame,
        affine=True,
    ),
    Case(partial(waveform.PilotSelector, CARRIERS, count=3), signal(3, N)),
]
