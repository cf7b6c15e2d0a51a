"""Runs for the batch tests, in a module that other processes can import."""

import os
import time
from pathlib import Path


def logged(stock, log, number, wait_for=None):
    with Path(log).open("a") as file:
        file.write(f"{number}\n")
    while wait_for and not Path(wait_for).exists():
        time.sleep(0.05)
    return {"status": "converged", "message": "", "square": number**2}


def failing(stock):
    raise ZeroDivisionError("no fish")


def dying(stock, only_once=None):
    if only_once and Path(only_once).exists():
        return {"status": "converged", "message": "second try"}
    if only_once:
        Path(only_once).touch()
    os._exit(1)
