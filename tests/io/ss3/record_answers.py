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
from tests.io.ss3.rare_variants import VARIANTS
from tests.io.ss3.variants_structure import STRUCTURE

ANSWERS = Path(__file__).with_name("answers.csv")
F_RATE = 0.08
_DEVIATIONS = re.compile(r"(# (recdev_early|recdev\d|Fcast_recruitments|parm_dev\[\d+\]):\n)(.*)")


def _run(executable, folder):
    command = [executable, "-nox", "-nohess", "-maxfn", "0", "-phase", "50", "-modelname", "ss3"]
    subprocess.run(command, cwd=folder, capture_output=True, timeout=120, check=False)
    return (folder / "Report.sso").read_text()


def _with_deviations(parameters, report, fading):
    """SS3's parameter file, with `wobble` in each estimated block of deviations.

    Those of the forecast are at their optimum, which costs nothing: each keeps a share of the last.
    """
    active = set(re.findall(r"^\d+ (Early|Main|Late|ForeRecr)_\w+ \S+ \d+ ", report, re.MULTILINE))
    annual = re.search(r"^\d+ \S+_(AR)?DEV\S+ \S+ \d+ ", report, re.MULTILINE)
    rho = float(re.search(r"^\d+ SR_autocorr (\S+)", report, re.MULTILINE)[1])
    forecast, last = len(re.findall(r"^\d+ ForeRecr_", report, re.MULTILINE)), [0.0]

    def replace(match):
        values, block = match[3].split(), match[2]
        period = {"recdev_e": "Early", "Fcast_re": "ForeRecr"}.get(block[:8], "Main")
        if block.startswith("parm_dev"):
            ahead, kept = fading or (forecast * (len(values) == len(YEARS) + forecast), 0)
        else:
            ahead, kept = forecast * (period == "ForeRecr"), rho
        if annual if block.startswith("parm_dev") else period in active:
            last.extend(past := wobble(len(values) - ahead))
            values = [*past, *(last[-1] * kept ** (k + 1) for k in range(ahead))]
        return match[1] + " ".join(map(str, values))

    parameters = re.sub(r"(# F_rate\[\d+\]:\n).*", rf"\g<1>{F_RATE}", parameters)
    return _DEVIATIONS.sub(replace, parameters)


def report_of(executable, folder, write_files, fading=None):
    """SS3's report at the deviations above.

    `write_files(folder, **changes)` writes the variant. `fading` is how many of a parameter's
    deviations lie in the forecast, and their correlation.
    """
    shutil.rmtree(folder, ignore_errors=True)
    report, parameters = _run(executable, write_files(folder)), folder / "ss3.par"
    parameters.write_text(_with_deviations(parameters.read_text(), report, fading))
    report = _run(executable, write_files(folder, from_parameter_file=1))
    write_files(folder)
    return report


def numbers_in(report, labels):
    return [re.search(rf"^{label} (\S+)", report, re.MULTILINE)[1] for label in labels]


def answer(executable, folder, changes):
    """SS3's objective, and its spawning biomass in the last year.

    Not the parameter file's objective: that is from a first pass, before mirrors are set.
    """
    report = report_of(executable, folder, lambda to, **more: write(to, **changes | more))
    return numbers_in(report, ("TOTAL", f"SSB_{YEARS[-1]}"))


def recorded(path=ANSWERS):
    with path.open(newline="") as file:
        return {name: numbers for name, *numbers in list(csv.reader(file))[1:]}


def record(path, variants, columns, answer_to):
    """Write the answers to the variants that the command line names, or else to all."""
    executable, scratch, *names = sys.argv[1:]
    answers = recorded(path) if names else {}
    for name in names or variants:
        try:
            answers[name] = answer_to(executable, Path(scratch, name), variants[name])
        except (OSError, TypeError):
            print(f"SS3 did not run {name!r}")
    with path.open("w", newline="") as file:
        rows = [(name, *answers[name]) for name in variants if name in answers]
        csv.writer(file, lineterminator="\n").writerows([("variant", *columns), *rows])


if __name__ == "__main__":
    record(ANSWERS, STRUCTURE | VARIANTS, ("total", "biomass"), answer)
