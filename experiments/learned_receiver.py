"""Train an LLR stage against an amplifier and phase noise, in plain PyTorch. Put yours in."""

import torch

from phytorch.channel import ChannelStatistics, make_channel, make_impairments, mixed_channel
from phytorch.links import SlotLink, SlotReceiver, SlotTransmitter
from phytorch.links.receivers.hardware import CalibratedDemapper, DistortionAsNoise, LearnedDemapper
from phytorch.links.slot_setup import slot_estimator
from phytorch.modem import Constellation
from phytorch.run.store.weights import save_weights
from phytorch.waveform import Dmrs, Ptrs, nr_slot

LINEWIDTH = 1e-5  # times the sample period


def main(steps: int = 300, blocks: int = 400, out: str = "outputs/learned") -> dict[str, float]:
    generator = torch.Generator().manual_seed(0)
    slot, qam = nr_slot(12, dmrs=Dmrs(additional=3), ptrs=Ptrs()), Constellation("64qam")
    sender = SlotTransmitter(slot, qam)
    hardware = make_impairments(slot.n, backoff_db=4, linewidth=LINEWIDTH)
    stages = {"model_based": CalibratedDemapper(qam), "learned": LearnedDemapper(slot, qam)}

    def link_on(channel: ChannelStatistics) -> SlotLink:
        estimator = DistortionAsNoise(
            slot_estimator(sender, channel, linewidth=LINEWIDTH), hardware
        )
        receivers = {k: SlotReceiver(sender, estimator, demapper=x) for k, x in stages.items()}
        return SlotLink(sender, channel, receivers, ["cross_entropy"], impairments=hardware)

    units = {"n": slot.n, "subcarrier_spacing_hz": 15e3, "carrier_hz": 3.5e9}
    mixture = mixed_channel("tdl_c", speed_kmh=[100, 250, 450], delay_spread_ns=[100, 300], **units)
    link = link_on(mixture)
    optimizer = torch.optim.Adam(link.parameters(), lr=0.02)
    schedule = torch.optim.lr_scheduler.CosineAnnealingLR(optimizer, steps)
    for _ in range(steps):
        snr_db = 16 + 14 * torch.rand(12, generator=generator)  # one for each example
        found = link.evaluate(link.draw(12, generator), 10 ** (-snr_db / 10), link.curves)
        optimizer.zero_grad()
        sum(metrics["cross_entropy"].mean().log() for metrics in found.values()).backward()
        optimizer.step()
        schedule.step()
    save_weights(stages["learned"], f"{out}/learned.safetensors")

    unseen = link_on(make_channel("tdl_c", speed_kmh=350, delay_spread_ns=200, **units))
    with torch.no_grad():
        found = unseen(blocks, 25, generator)
    return {name: metrics["cross_entropy"].mean().item() for name, metrics in found.items()}


if __name__ == "__main__":
    print("cross-entropy at 350 km/h and 25 dB, in bits per bit:", main())
