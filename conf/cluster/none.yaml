# @package _global_
# The jobs of a multirun run here, one after the other.
