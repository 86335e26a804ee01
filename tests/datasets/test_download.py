import hashlib
import threading
from functools import partial
from http.server import HTTPServer, SimpleHTTPRequestHandler

import pytest

from admmsweep.datasets import (
    DataError,
    DataUnavailable,
)
from admmsweep.datasets.download import Remote, fetch


@pytest.fixture
def served(tmp_path, monkeypatch):
    (tmp_path / "a.txt").write_bytes(b"1 2 3")
    monkeypatch.setenv("ADMMSWEEP_DATA", str(tmp_path / "cache"))
    monkeypatch.setenv("NO_PROXY", "127.0.0.1")
    monkeypatch.delenv("ADMMSWEEP_OFFLINE")
    with HTTPServer(
        ("127.0.0.1", 0), partial(SimpleHTTPRequestHandler, directory=tmp_path)
    ) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        yield f"http://127.0.0.1:{server.server_port}"
        server.shutdown()


@pytest.mark.parametrize(
    "checksum", [hashlib.sha256(b"1 2 3").hexdigest(), hashlib.sha1(b"blob 5\x001 2 3").hexdigest()]
)
def test_download_is_checked_and_cached(served, tmp_path, checksum):
    remote = Remote("a.txt", f"{served}/a.txt", checksum)
    assert fetch(remote).read_bytes() == b"1 2 3"
    (tmp_path / "a.txt").unlink()
    fetch(remote).write_bytes(b"edited")
    with pytest.raises(DataError, match="not the expected file"):
        fetch(remote)
    assert (tmp_path / "cache/a.txt").read_bytes() == b"edited"


@pytest.mark.parametrize("file", ["a.txt", "absent.txt"])
def test_a_failed_download_says_what_to_put_where(served, tmp_path, file):
    with pytest.raises(DataUnavailable, match=f"Save {served}/{file} as .*cache/a.txt"):
        fetch(Remote("a.txt", f"{served}/{file}", "0" * 64))
    assert not list((tmp_path / "cache").iterdir())
