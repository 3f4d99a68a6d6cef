# @package train
_target_: phytorch.run.training.Training
checks: 10 # validations and checkpoints in all
precision: double
