"""The spectral step: a basis of R's constraint, G's eigenvectors within it, and their rounding to clusters."""

from repsc.spectral.pipeline import Spectral, cluster
from repsc.spectral.warm import warm_up

__all__ = ["Spectral", "cluster", "warm_up"]
