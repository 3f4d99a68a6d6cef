"""Train pilots and a window through the estimator and PCG. Copy it, and add your own layers."""

from functools import partial

import torch

from phytorch.bem import make_bem
from phytorch.channel import make_channel
from phytorch.design import cosine_window, exponential_window
from phytorch.equalization import PcgEqualizer
from phytorch.estimation import LmmseEstimator
from phytorch.links import BlockLink, Receiver
from phytorch.modem import Constellation
from phytorch.run.monte_carlo import MonteCarlo, simulate
from phytorch.run.training import Training, train
from phytorch.waveform import Ofdm, fdkd_pilots

N, SNR_DB = 256, 25


class Model(torch.nn.Module):
    """Any module will do, if it maps a generator to a loss."""

    def __init__(self) -> None:
        super().__init__()
        channel, ofdm = make_channel(n_taps=6, doppler=0.004), Ofdm(N, cp=5)
        pilots = fdkd_pilots(N, count=6, width=9).trainable()
        window = cosine_window(N, 4, exponential_window(N, channel, band=2), train_loading=False)
        bem = make_bem("dkl", N, channel, window=window)
        estimator = LmmseEstimator(ofdm, pilots, bem, channel, margin=2)
        receiver = Receiver(PcgEqualizer(ofdm, pilots, iterations=16), estimator)
        self.link = BlockLink(Constellation("qpsk"), ofdm, channel, {"rx": receiver}, pilots, "mse")

    def forward(self, generator: torch.Generator) -> torch.Tensor:
        return self.link(32, SNR_DB, generator)["rx"]["mse"].mean().log()


def main(steps: int = 150, blocks: int = 2000, out: str = "outputs/joint") -> None:
    model, mc = Model(), MonteCarlo(blocks, rel_error=None)
    (before,) = simulate(model.double().link, [SNR_DB], mc)
    schedule = partial(torch.optim.lr_scheduler.CosineAnnealingLR, T_max=steps)
    outcome = train(model, Training(steps, schedule=schedule), out)  # run it again to resume
    (after,) = simulate(model.link, [SNR_DB], mc)
    print(f"symbol MSE on fresh draws: {before.value:.5f} before, {after.value:.5f} after")
    print(f"phytorch pilots.file={outcome.file} window.file={outcome.file}")


if __name__ == "__main__":
    main()
