"""Train a pilot and a data amplitude for each element of a slot. Copy it, and change the loss."""

import torch

from phytorch.channel import make_channel
from phytorch.design import Design, SlotRate
from phytorch.links import Contender, GoodputLink
from phytorch.run.monte_carlo import MonteCarlo, simulate
from phytorch.run.store.designs import save_design
from phytorch.waveform import nr_slot

SNR_DB = 22
CHANNEL = {"delay_spread_ns": 300, "subcarrier_spacing_hz": 15e3, "doppler_spacings": 0.26}


def main(
    resource_blocks: int = 6, steps: int = 150, blocks: int = 1000, out: str = "outputs/slot.json"
) -> None:
    torch.manual_seed(0)
    frame = nr_slot(resource_blocks)
    channel = make_channel("tdl_c", n=frame.n, **CHANNEL)
    pilots = 0.3 * torch.randn_like(frame.pilots)
    slot = frame.with_pattern(pilots, torch.ones_like(frame.amplitudes), trainable=True)

    rate = SlotRate(slot, channel, n_rx=2, bits_per_symbol=8)  # it takes the energy as fixed
    optimizer = torch.optim.Adam(slot.parameters(), lr=0.1, betas=(0.9, 0.99))
    schedule = torch.optim.lr_scheduler.CosineAnnealingLR(optimizer, steps)
    for _ in range(steps):
        optimizer.zero_grad()
        (-rate(10 ** (-SNR_DB / 10))).backward()
        optimizer.step()
        schedule.step()

    with torch.no_grad():  # faint data gives up its elements, and the mean energy becomes 1
        data = slot.amplitudes.abs()
        slot.amplitudes.copy_(data * (data > 0.3 * data.mean()))
        scale = slot.energies().mean().rsqrt()
        design = Design(slot=frame.with_pattern(slot.pilots * scale, slot.amplitudes * scale))
    save_design(out, design)

    curves = {"dmrs": Contender("dmrs"), "trained": Contender(design)}
    link = GoodputLink(frame, channel, curves, finalists=2, choice_blocks=blocks // 4)
    for result in simulate(link, [SNR_DB], MonteCarlo(blocks, rel_error=None)):
        print(f"{result.curve}: {result.value:.2f} decoded bits per element")
    print(f"phytorch experiment=nr_link nr.resource_blocks={resource_blocks} nr.slot_design={out}")


if __name__ == "__main__":
    main()
