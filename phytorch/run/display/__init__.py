"""Results as people see them: tables, plots, TensorBoard events and the log."""
