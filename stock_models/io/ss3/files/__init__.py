"""The layout of each of SS3's input files. Codes here are SS3's."""
