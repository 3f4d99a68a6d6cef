# @package train
_target_: phytorch.run.training.Training
checks: 10 # how many times the design is validated and saved
precision: double
