# The matched filter.
_target_: phytorch.equalization.MatchedFilter
