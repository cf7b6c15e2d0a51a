"""Files in and out: stock.toml, tables, SS3 folders and archives."""
