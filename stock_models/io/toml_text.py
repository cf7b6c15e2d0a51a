"""Read TOML with the line of each key, and write it for people to read."""

import re
import textwrap
import tomllib
from collections import Counter
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from stock_models.errors import InputError
from stock_models.io.cells import decode, read_bytes
from stock_models.spec.base import Path as KeyPath
from stock_models.spec.base import dotted

MAX_TOML_BYTES = 5_000_000
_WIDTH = 100
_TOKEN = re.compile(
    r'"""(?:\\.|[^\\])*?"{3,5}|\'\'\'.*?\'{3,5}|"(?:\\.|[^"\\])*"|\'[^\']*\''
    r"|#[^\n]*|[\[\]{}=,]|[^\s\[\]{}=,#\"']+",
    re.DOTALL,
)


class TomlFile:
    """A parsed file, which can blame the line of any key."""

    def __init__(self, path: Path) -> None:
        self.path = path
        raw = read_bytes(path, MAX_TOML_BYTES)
        # A few accents can be taken for Windows-1252, but not whole words of another script.
        if re.search("[\udc80-\udcff]{3}", raw.decode("utf-8", "surrogateescape")) and 0 not in raw:
            raise InputError("the file's encoding cannot be told. Save it as UTF-8.", path)
        text = decode(raw, path)
        self.text = text.replace("\r\n", "\n").replace("\r", "\n")
        try:
            self.settings: dict[str, Any] = tomllib.loads(self.text)
        except (ValueError, RecursionError) as error:
            cause, _, place = str(error).partition(" (at ")
            line = re.match(r"line (\d+)", place)
            written = self.text.split("\n")[int(line[1]) - 1] if line else ""
            if "\\" in written:
                cause += ". Write a Windows path with / or in single quotes"
            elif re.search("[\u2018\u2019\u201c\u201d]", written):
                cause += ". Use straight quotes"
            elif "\xa0" in written:
                cause += ". Replace the no-break space with a plain one"
            raise InputError(
                f"the file is not valid TOML: {cause}.", path, place.rstrip(")")
            ) from None

    def error(self, cause: str, path: KeyPath = ()) -> InputError:
        """An error at a key, or at the nearest table above it that is written."""
        lines = _Scanner(self.text).lines
        line = next((lines[path[:n]] for n in range(len(path), 0, -1) if path[:n] in lines), None)
        place = [f"line {line}" if line else "", dotted(path)]
        return InputError(cause, self.path, ", ".join(filter(None, place)))


class _Scanner:
    """Finds the line of every key and array entry in text that is known to be valid."""

    def __init__(self, text: str) -> None:
        self.lines: dict[KeyPath, int] = {}
        self.tokens: list[tuple[str, int]] = []
        line, start = 1, 0
        for match in _TOKEN.finditer(text):
            line, start = line + text.count("\n", start, match.start()), match.start()
            if not match[0].startswith("#"):
                self.tokens.append((match[0], line))
        self.tokens = [("", 0), *reversed(self.tokens)]
        self.entries = Counter[KeyPath]()
        table: KeyPath = ()
        while len(self.tokens) > 1:
            if self._take("["):
                table = self._header()
            else:
                self._pair(table)

    def _take(self, token: str) -> bool:
        return self.tokens[-1][0] == token and bool(self.tokens.pop())

    def _key(self, end: str) -> Iterator[str]:
        text = ""
        while not self._take(end):
            text += self.tokens.pop()[0]
        nested = tomllib.loads(f"{text} = 0")
        while nested:
            [(key, nested)] = nested.items()
            yield key

    def _header(self) -> KeyPath:
        line, is_array = self.tokens[-1][1], self._take("[")
        keys, path = list(self._key("]")), KeyPath()
        for i, key in enumerate(keys, 1):
            path += (key,)
            self.lines.setdefault(path, line)
            if is_array and i == len(keys) and self._take("]"):
                self.entries[path] += 1
            if path in self.entries:
                path += (self.entries[path] - 1,)
                self.lines.setdefault(path, line)
        return path

    def _pair(self, path: KeyPath) -> None:
        line = self.tokens[-1][1]
        for key in self._key("="):
            path += (key,)
            self.lines.setdefault(path, line)
        self._value(path)

    def _value(self, path: KeyPath) -> None:
        token, line = self.tokens.pop()
        self.lines.setdefault(path, line)
        if token in ("{", "["):
            count = 0
            while not self._take("}" if token == "{" else "]"):
                self._pair(path) if token == "{" else self._value((*path, count))
                self._take(",")
                count += 1
        elif re.fullmatch(r"\d\d:\d\d.*", self.tokens[-1][0]):  # a date's time
            self.tokens.pop()


def _scalar(value: Any) -> str:
    import tomli_w

    if isinstance(value, float) and value.is_integer() and abs(value) < 1e15:
        value = int(value)
    return tomli_w.dumps({"x": value}).removeprefix("x = ").rstrip("\n")


def _name(key: str) -> str:
    return key if re.fullmatch(r"[A-Za-z0-9_-]+", key) else _scalar(key)


def _inline(value: Any) -> str:
    if isinstance(value, Mapping):
        pairs = ", ".join(f"{_name(key)} = {_inline(item)}" for key, item in value.items())
        return f"{{ {pairs} }}" if pairs else "{}"
    return f"[{', '.join(map(_inline, value))}]" if isinstance(value, list) else _scalar(value)


def _long_list(values: list[Any]) -> str:
    lines = [f"{_inline(value)}," for value in values]
    if all(isinstance(value, int | float) for value in values):
        lines = textwrap.wrap(" ".join(lines), _WIDTH - 4, break_on_hyphens=False)
    return "[\n" + "".join(f"    {line}\n" for line in lines) + "]"


def dumps(settings: Mapping[str, Any], above: tuple[str, ...] = ()) -> str:
    """TOML in which whatever fits on a line stays on one."""
    pairs, sections = [], []
    for key, value in settings.items():
        line, path = f"{_name(key)} = {_inline(value)}", (*above, _name(key))
        is_list = isinstance(value, list) and bool(value)
        spread = len(line) > _WIDTH or not above
        if spread and isinstance(value, Mapping):
            sections.append(f"\n[{'.'.join(path)}]\n{dumps(value, path)}")
        elif spread and is_list and all(isinstance(item, Mapping) for item in value):
            sections += [f"\n[[{'.'.join(path)}]]\n{dumps(item, path)}" for item in value]
        elif len(line) > _WIDTH and is_list:
            pairs.append(f"{_name(key)} = {_long_list(value)}\n")
        else:
            pairs.append(f"{line}\n")
    return "".join(pairs + sections)
