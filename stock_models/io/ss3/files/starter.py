"""SS3's starter file."""

from dataclasses import dataclass

from stock_models.io.ss3.files.tokens import Place, Reader


@dataclass(frozen=True)
class Starter:
    """The starter's settings that bear on a number.

    Attributes:
        reads_parameters: Whether the parameter file replaces the control file's initial values.
        retrospective: Years of data left out at the end, as a number that is 0 or negative.
        f_reporting: SS3's code for its annual F, which 4 and 5 average over `f_ages`.
        compatibility: 1 where reference points adjust the stock-recruit curve to their biology.
    """

    data_file: str
    control_file: str
    reads_parameters: bool
    all_priors: bool
    soft_bounds: bool
    last_phase: int
    retrospective: int
    summary_age: int
    depletion_basis: int
    f_reporting: int
    f_ages: tuple[int, int] | None
    compatibility: int
    places: dict[str, Place]


def read_starter(reader: Reader) -> Starter:
    places = {}
    data_file = reader.word("the name of the data file")
    places["data_file"] = reader.place
    control_file = reader.word("the name of the control file")
    places["control_file"] = reader.place
    reads_parameters = reader.integer("the source of initial values", 0, 1) == 1
    places["reads_parameters"] = reader.place
    reader.integer("the run's display detail")
    if reader.integer("the report's detail") == 3:
        reader.records(1, "the list of reports", lambda first: first == -999)
    reader.integers(3, "the output switches")
    all_priors = reader.integer("whether to count all priors") > 0
    soft_bounds = reader.integer("whether to use soft bounds") > 0
    reader.integer("the number of data files to write")
    last_phase = reader.integer("the last phase")
    reader.numbers(5, "the MCMC, jitter and sd report settings")
    reader.integers(reader.integer("the number of extra sd years", 0, 10_000), "an extra sd year")
    reader.number("the convergence criterion")
    retrospective = reader.integer("the retrospective year", -9000, 0)
    summary_age = reader.integer("the summary age")
    # Its tens ask for a running mean, and its decimals for a log.
    depletion_basis = int(reader.numbers(3, "the depletion and SPR bases")[0]) % 10
    f_reporting = reader.integer("the unit of annual F", 0, 5)
    f_ages = None
    if f_reporting >= 4:
        f_ages = reader.integer("the first age of F"), reader.integer("the last age of F")
    reader.number("the basis of F")
    # Each version adds settings here: MCMC detail, a tolerance, a seed, the compatibility flag.
    extra: list[float] = []
    while (value := reader.number("the closing 3.30")) != 3.3:
        if value == 999 and not extra:
            reader.place.fail("this is an SS3 3.24 model. Convert it to 3.30 with SS3's ss_trans")
        if len(extra) == 4:
            reader.place.fail(f"SS3 expects the closing 3.30, but the file has {value:g}")
        extra.append(value)
    return Starter(
        data_file,
        control_file,
        reads_parameters,
        all_priors,
        soft_bounds,
        last_phase,
        retrospective,
        summary_age,
        depletion_basis,
        f_reporting,
        f_ages,
        int(extra[3]) if len(extra) == 4 else 0,
        places,
    )
