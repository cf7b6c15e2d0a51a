"""Checks that fit variants of a stock and set their results side by side."""
