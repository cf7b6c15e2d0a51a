"""Where `inference.batch` used to be."""

from stock_models.inference.batch import CONVERGED, FAILED, UNCONVERGED, Batch, Record, Task
from stock_models.inference.provenance import digest

__all__ = ["CONVERGED", "FAILED", "UNCONVERGED", "Batch", "Record", "Task", "digest"]
