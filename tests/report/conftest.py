from itertools import combinations

import pytest
from matplotlib import pyplot
from matplotlib.text import Text

from stock_models import Stock, checks
from stock_models.report.contents import Contents
from stock_models.report.html import write_report
from stock_models.report.items import Plot
from tests.report import reading

AWKWARD_NAMES = ("<script>alert(1)</script>", "$x_1$", "Île d'Yeu")


@pytest.fixture(scope="session")
def awkward_stock():
    """The simulated example, with a harvest rule and names that markup would misread."""
    settings = checks.example_stock().to_dict()
    settings["name"], settings["about"]["title"] = AWKWARD_NAMES[0], ""
    for fleet, name in zip(settings["fleets"], AWKWARD_NAMES[1:], strict=True):
        fleet["name"] = name
    return Stock.from_dict(
        settings | {"management": {"rule": {"form": "pacific"}, "years": 4, "target": 0.5}}
    )


@pytest.fixture(scope="session")
def short_fit(awkward_stock):
    """Too short to converge."""
    return awkward_stock.fit(1, draws=60, tune=100, chains=2, cores=1, progress=False)


@pytest.fixture(scope="session")
def awkward_optimum(awkward_stock):
    return awkward_stock.mle(1, starts=1)


@pytest.fixture(scope="session")
def reported(short_fit, tmp_path_factory):
    """A folder with the short fit's report, and its figures as SVG."""
    folder = tmp_path_factory.mktemp("report")
    path, figures = folder / "report.html", folder / "figures"
    assert write_report(short_fit, path, figures=figures, format="svg") == []
    return folder


@pytest.fixture(autouse=True)
def _close_figures():
    yield
    pyplot.close("all")


@pytest.fixture
def one_figure(monkeypatch):
    """Reports keep their tables and their first figure alone, which is much quicker."""
    every = Contents.sections

    def sections(self):
        found = every(self)
        first = next(x for section in found for x in section.items if isinstance(x, Plot))
        for section in found:
            section.items = [x for x in section.items if x is first or not isinstance(x, Plot)]
        return found

    monkeypatch.setattr(Contents, "sections", sections)


def _shown_ticks(axis):
    low, high = sorted(axis.get_view_interval())
    axis.get_ticklabels()  # a report draws its ticks without making each
    ticks = axis.get_major_ticks(len(axis.get_majorticklocs()))
    return [tick.label1 for tick in ticks if low <= tick.get_loc() <= high]


def find_layout_faults(figure):
    """Text that leaves the figure or runs into other text, legends over axes, and empty panels."""
    figure.draw_without_rendering()
    legends = [x for x in [*figure.legends, *(ax.get_legend() for ax in figure.axes)] if x]
    parts = [*figure.texts, *legends]
    for ax in figure.axes:
        parts += [text for text in ax.get_children() if isinstance(text, Text)]
        for axis in (ax.xaxis, ax.yaxis):
            parts += [axis.label, *_shown_ticks(axis)] if axis.get_visible() else []
    parts = [x for x in parts if x.get_visible() and (x in legends or x.get_text().strip())]
    boxes = {part: part.get_window_extent().padded(-1) for part in parts}
    faults = [f"empty: {ax}" for ax in figure.axes if not ax.has_data()]
    for part, box in boxes.items():
        if not all(figure.bbox.contains(x, y) for x, y in box.corners()):
            faults.append(f"clipped: {part}")
        if part in legends and any(box.overlaps(ax.bbox) for ax in figure.axes):
            faults.append("a legend covers the axes")
    # A title of panels starts with blank lines, in which the marks stand.
    solid = [x for x in parts if x in legends or not x.get_text().startswith("\n")]
    return faults + [
        f"{a} meets {b}" for a, b in combinations(solid, 2) if boxes[a].overlaps(boxes[b])
    ]


@pytest.fixture(scope="session")
def layout_faults():
    return find_layout_faults


@pytest.fixture
def clean_report(monkeypatch):
    """Writes a report with no fault in its layout or words, and returns its figures' names."""
    found, draw = {}, Plot.draw

    def inspected(self, marks):
        figure = draw(self, marks)
        found[self.name] = find_layout_faults(figure)
        return figure

    def write(result, folder):
        path = folder / "report.html"
        assert write_report(result, path, folder) == []
        assert {name: faults for name, faults in found.items() if faults} == {}
        assert reading.faults(reading.report_prose(path).replace(AWKWARD_NAMES[1], "")) == []
        assert path.stat().st_size < 10e6
        return list(found)

    monkeypatch.setattr(Plot, "draw", inspected)
    return write
