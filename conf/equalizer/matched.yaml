_target_: phytorch.equalization.MatchedFilter
