"""Checks of how well a result fits its data, and of what it leans on."""
