"""The commands whose folders a release leaves in ``tests/stored``. Add some, and change none."""

from phytorch.run.study import prepare
from phytorch.run.training import train
from release.configs import compose

_SMALL = "n=32 channel.n_taps=2 channel.doppler=0.01 precision=double"
_COUNTED = "mc.chunk=8 mc.blocks=20 mc.rel_error=null"
_TRAINED = "snr_db=20 train.steps=4 train.checks=2"
_LINK_LOSS = f"{_SMALL} {_TRAINED} design.blocks=4 design.validation_blocks=8"

# Both have targets in modules that have moved since the first release.
FINISHED = (
    f"{_SMALL} {_COUNTED} pilots.count=2 pilots.width=5 snr_db=[10,20] "
    "curves=[one_tap,exact,estimator_theory]"
)
# Two settings with a link for each curve, stopped within the second.
INTERRUPTED = (
    f"experiment=waveforms {_SMALL} {_COUNTED} snr_db=[10,20] modulation=[qpsk,16qam] "
    "curves=[ofdm,otfs]"
)
# Each shipped objective, stopped at its second step.
TRAININGS = {
    "link_loss": f"experiment=window_training {_LINK_LOSS} band=2 curves=trained",
    "joint": (
        f"experiment=joint_training {_LINK_LOSS} design.snr_db=20 pilots.count=2 pilots.width=5 "
        f"curves=trained {_COUNTED}"
    ),
    "band_error": f"experiment=window_training loss=band_error {_SMALL} {_TRAINED} band=2",
    "stream": f"experiment=sc_window_training {_LINK_LOSS} keep=8",
    "data_model": f"experiment=sc_window_training loss=data_model_cost {_SMALL} {_TRAINED} keep=8",
    "pilot_error": (
        f"experiment=ofdm_pilot_design {_SMALL} {_TRAINED} pilots.count=2 pilots.width=5 "
        "design.moves=1 curves=gradient"
    ),
    "placement": (
        f"experiment=pilot_search n=32 precision=double {_TRAINED} bem.order=2 pilots.count=4 "
        "design.restarts=4 design.polish=1 curves=gradient"
    ),
}


def run_training(name, out, on_step=None):
    """Do the training of one of ``TRAININGS`` as its command does, and none of its simulations."""
    (setting,) = prepare(compose(TRAININGS[name])[0])
    (job,) = setting.trainings
    return train(job.objective, job.training, out, job.name, setting.seed, job.config, on_step)
