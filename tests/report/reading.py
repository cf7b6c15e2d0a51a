"""What a reader sees of a report or a terminal, and the faults in its wording."""

import base64
import re
from collections import defaultdict
from html.parser import HTMLParser
from xml.etree import ElementTree

_COUNTED = (
    "draw|divergence|chain|year|start|starting point|warning|caution|fleet|parameter|step|run|peel"
    "|sample|observation|row|bin|age|scenario|fit|data set|deviation|second|minute|value|kind"
)
_NUMBER = r"(?<![\w.,%-])"
_SEVERAL = r"(?:[02-9]|\d{2,3}|[\d,]+,\d{3})"  # not a year, which has no comma
FAULTS = {
    "an identifier": r"[^\W_]+(?:_+[^\W_]+)+",
    "a wrong plural": rf"{_NUMBER}1 (?:{_COUNTED})s\b|\w\(s\)",
    "a wrong singular": rf"{_NUMBER}{_SEVERAL} (?:{_COUNTED})(?=[.,;:)]|$)",
    "doubled brackets": r"\)\)",
    "a missing value": r"\b(?:nan|NaN|inf)\b|<NA>",
}


class Page(HTMLParser):
    """`text` is all that a reader sees, and `prose` is that without the code spans."""

    def __init__(self, html):
        super().__init__()
        self.text, self.prose, self.tags, self._open = "", "", defaultdict(list), None
        self.feed(html)

    def handle_starttag(self, tag, attributes):
        self.tags[tag].append(dict(attributes))
        self._open = tag
        self.prose += "\n" * (tag in ("td", "th", "dd"))

    def handle_endtag(self, tag):
        self._open = None

    def handle_data(self, data):
        if self._open not in ("style", "title"):
            self.text += data
            self.prose += "CODE" if self._open == "code" else data


def read(path):
    return Page(path.read_text(encoding="utf-8"))


def decoded(address):
    return base64.b64decode(address.split(",")[1])


def svg_text(content):
    return "\n".join(x.text or "" for x in ElementTree.fromstring(content).findall(".//{*}text"))


def report_prose(path):
    """The page, and its figures' text and alternative text."""
    page = read(path)
    images = page.tags["img"]
    drawn = [svg_text(decoded(x["src"])) for x in images if "svg" in x["src"][:20]]
    return "\n".join([page.prose, *drawn, *(x["alt"] for x in images)])


def terminal_prose(text, *paths):
    """Without code spans, the table of parameters, and paths that the user gave."""
    for path in paths:
        text = text.replace(str(path), "PATH")
    text = re.sub(r"^Parameters.*\n\s*\n(?:.*\S.*\n)+", "", text, flags=re.MULTILINE)
    return re.sub(r"`[^`\n]+`", "CODE", text)


def faults(prose):
    """Each line that has one, and its kind."""
    return sorted(
        {
            f"{kind} ({found[0]}): {line.strip()}"
            for line in prose.splitlines()
            for kind, pattern in FAULTS.items()
            if (found := re.search(pattern, line))
        }
    )
