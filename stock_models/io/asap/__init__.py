"""Read the data in an ASAP 3 file, as WHAM takes them."""

from stock_models.io.asap.reader import read_asap

__all__ = ["read_asap"]
