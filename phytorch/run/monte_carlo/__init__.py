"""Monte Carlo simulation: draws in chunks, confidence intervals, stopping, and parallel ranks."""

from phytorch.run.monte_carlo.simulation import (
    MonteCarlo,
    OnProgress,
    Simulation,
    chunk_size,
    simulate,
)

__all__ = ["MonteCarlo", "OnProgress", "Simulation", "chunk_size", "simulate"]
