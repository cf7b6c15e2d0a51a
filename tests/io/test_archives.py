import hashlib
import threading
from functools import partial
from http.server import HTTPServer, SimpleHTTPRequestHandler

import pytest

from stock_models.errors import InputError
from stock_models.io import archives

CONTENT = b"made-up archive"


@pytest.fixture
def archive(tmp_path, monkeypatch):
    """An archive on a loopback server, with an empty cache."""
    monkeypatch.setenv("STOCK_MODELS_CACHE", str(tmp_path / "cache"))
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    monkeypatch.delenv("STOCK_MODELS_DATA", raising=False)
    (tmp_path / "served.dat").write_bytes(CONTENT)
    with HTTPServer(
        ("127.0.0.1", 0), partial(SimpleHTTPRequestHandler, directory=tmp_path)
    ) as server:
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        url = f"http://127.0.0.1:{server.server_port}/served.dat"
        checksum = hashlib.sha256(CONTENT).hexdigest()
        yield archives.Archive(file="archive.dat", url=url, sha256=checksum, reader="cod")
        server.shutdown()


def test_an_archive_is_downloaded_once(archive, tmp_path):
    assert archives.fetch(archive).read_bytes() == CONTENT
    (tmp_path / "served.dat").unlink()
    assert archives.fetch(archive).read_bytes() == CONTENT


def test_a_failed_download_gives_the_address_and_where_to_put_the_file(archive, tmp_path):
    (tmp_path / "served.dat").unlink()
    with pytest.raises(InputError) as caught:
        archives.fetch(archive)
    for part in (archive.url, str(tmp_path / "cache" / "archive.dat"), "STOCK_MODELS_DATA"):
        assert part in str(caught.value)


def test_a_download_with_the_wrong_checksum_is_not_kept(archive, tmp_path):
    (tmp_path / "served.dat").write_bytes(b"something else")
    with pytest.raises(InputError, match="wrong checksum"):
        archives.fetch(archive)
    assert list((tmp_path / "cache").iterdir()) == []


def test_a_local_copy_is_checked_and_left_alone(archive, tmp_path, monkeypatch):
    monkeypatch.setenv("STOCK_MODELS_DATA", str(tmp_path))
    copy = tmp_path / "archive.dat"
    copy.write_bytes(CONTENT)
    assert archives.fetch(archive) == copy
    copy.write_bytes(b"cut short")
    with pytest.raises(InputError, match="checksum differs"):
        archives.fetch(archive)
    assert copy.read_bytes() == b"cut short"


def test_parsed_tables_are_cached_by_parser_version(archive, tmp_path, monkeypatch):
    parses = iter(range(9))
    monkeypatch.setattr(archives, "_read_cod", lambda path: {"parse": next(parses)})
    assert archives.archive_changes(archive) == archives.archive_changes(archive) == {"parse": 0}
    next((tmp_path / "cache").glob("*.json")).write_text('{"cut')
    assert archives.archive_changes(archive) == {"parse": 1}
    monkeypatch.setattr(archives, "PARSER_VERSION", archives.PARSER_VERSION + 1)
    assert archives.archive_changes(archive) == {"parse": 2}
