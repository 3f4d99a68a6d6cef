"""From a composed config to checked, built objects: the settings, curves and trainings of a run."""
