"""Read an assessment in SAM's form: Lowestoft data files and a configuration file."""

from stock_models.io.sam.reader import is_sam_folder, read_sam

__all__ = ["is_sam_folder", "read_sam"]
