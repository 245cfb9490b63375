"""Files to an immutable sweep, and what can be said about its data."""

from spicemm.data.sweep import Sweep

__all__ = ["Sweep"]
