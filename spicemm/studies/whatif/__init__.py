"""What-if sweeps: a bench run again and again over the model's parameters and its own."""

from spicemm.studies.whatif.result import Status, SweepResult, Waveform
from spicemm.studies.whatif.sweep import run_sweep

__all__ = ["Status", "SweepResult", "Waveform", "run_sweep"]
