"""Read Stock Synthesis 3.30 folders."""

from stock_models.io.ss3.files.folder import is_ss3_folder
from stock_models.io.ss3.reader import read_ss3
from stock_models.io.ss3.results import SS3Results, read_ss3_results

__all__ = ["SS3Results", "is_ss3_folder", "read_ss3", "read_ss3_results"]
