"""Run SS3 on every variant, without fitting, and write its answers to `answers.csv`.

python -m tests.io.ss3.record_answers PATH_TO_SS3 SCRATCH_FOLDER [VARIANT ...]
"""

import csv
import re
import shutil
import subprocess
import sys
from pathlib import Path

from tests.io.ss3.generated import YEARS, wobble, write
from tests.io.ss3.variants import VARIANTS

ANSWERS = Path(__file__).with_name("answers.csv")
F_RATE = 0.08
_DEVIATIONS = re.compile(r"(# (recdev_early|recdev\d|Fcast_recruitments|parm_dev\[\d+\]):\n)(.*)")


def _run(executable, folder):
    command = [executable, "-nox", "-nohess", "-maxfn", "0", "-phase", "50", "-modelname", "ss3"]
    subprocess.run(command, cwd=folder, capture_output=True, timeout=120, check=False)
    return (folder / "Report.sso").read_text()


def _with_deviations(parameters, report):
    """SS3's parameter file, with `wobble` in each estimated block of deviations."""
    active = set(re.findall(r"^\d+ (Early|Main|Late)_\w+ \S+ \d+ ", report, re.MULTILINE))
    annual = re.search(r"^\d+ \S+_(AR)?DEV\S+ \S+ \d+ ", report, re.MULTILINE)
    rho = float(re.search(r"^\d+ SR_autocorr (\S+)", report, re.MULTILINE)[1])

    def replace(match):
        values, block = match[3].split(), match[2]
        period = {"recdev_e": "Early", "Fcast_re": "Late"}.get(block[:8], "Main")
        if annual if block.startswith("parm_dev") else period in active:
            count = len(values) - 3 * (period == "Late")
            count = min(count, len(YEARS)) if count == len(YEARS) + 3 else count  # not forecast
            values[:count] = wobble(count)
            if rho and period == "Late":  # the forecast's optimum, which costs nothing
                values[count:] = [values[count - 1] * rho**k for k in (1, 2, 3)]
        return match[1] + " ".join(map(str, values))

    parameters = re.sub(r"(# F_rate\[\d+\]:\n).*", rf"\g<1>{F_RATE}", parameters)
    return _DEVIATIONS.sub(replace, parameters)


def answer(executable, folder, changes):
    """SS3's objective, and its spawning biomass in the last year."""
    shutil.rmtree(folder, ignore_errors=True)
    report = _run(executable, write(folder, **changes))
    parameters = folder / "ss3.par"
    parameters.write_text(_with_deviations(parameters.read_text(), report))
    report = _run(executable, write(folder, **changes, from_parameter_file=1))
    write(folder, **changes)
    return _numbers(report)


def _numbers(report):
    """Not the parameter file's objective: that is from a first pass, before mirrors are set."""
    labels = ("TOTAL", f"SSB_{YEARS[-1]}")
    return [re.search(rf"^{label} (\S+)", report, re.MULTILINE)[1] for label in labels]


def recorded():
    with ANSWERS.open(newline="") as file:
        return {name: numbers for name, *numbers in list(csv.reader(file))[1:]}


if __name__ == "__main__":
    executable, scratch, *names = sys.argv[1:]
    answers = recorded() if names else {}
    for name in names or VARIANTS:
        try:
            answers[name] = answer(executable, Path(scratch, name), VARIANTS[name])
        except (OSError, TypeError):
            print(f"SS3 did not run {name!r}")
    with ANSWERS.open("w", newline="") as file:
        rows = [(name, *answers[name]) for name in VARIANTS if name in answers]
        csv.writer(file, lineterminator="\n").writerows([("variant", "total", "biomass"), *rows])
