"""From SS3's parsed files to the settings of a stock."""
