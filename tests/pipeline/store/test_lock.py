"""One writer, where the system's lock reaches only one machine, and on S3."""

import json
import os
import sys
import time

import pytest
from support import assert_same_runs, free_port, listeners, small_sweep, wait_for

from admmsweep.pipeline import StoreError, open_store, run
from admmsweep.pipeline.store import lock
from admmsweep.pipeline.store.location import OWNER, Location
from admmsweep.pipeline.store.writer import Writer, open_writer

SPEC = small_sweep(solver={"tuned": False})


def note(age=0):
    owner = {"user": "u", "host": "node-2", "pid": 1, "born": 0, "renewed": time.time() - age}
    return json.dumps(owner).encode()


@pytest.fixture
def s3(spawn, monkeypatch):
    """The address of a store on a mock server."""
    import s3fs

    port = free_port()
    server = spawn(sys.executable, "-m", "moto.server", "-H", "127.0.0.1", "-p", port)
    settings = {
        "AWS_ENDPOINT_URL": f"http://127.0.0.1:{port}", "AWS_ACCESS_KEY_ID": "dummy",
        "AWS_SECRET_ACCESS_KEY": "dummy", "AWS_EC2_METADATA_DISABLED": "true",
        "AWS_DEFAULT_REGION": "us-east-1", "NO_PROXY": "127.0.0.1", "no_proxy": "127.0.0.1",
    }  # fmt: skip
    for name, value in settings.items():
        monkeypatch.setenv(name, value)
    wait_for(lambda: listeners(server))
    s3fs.S3FileSystem.clear_instance_cache()
    s3fs.S3FileSystem().mkdir("bucket")
    return "s3://bucket/s.zarr"


def test_a_launcher_on_another_node_is_honoured_until_its_lease_ends(sweep, tmp_path):
    sweep(SPEC | {"repetitions": 1})
    (tmp_path / "s.zarr" / OWNER).write_bytes(note())
    with pytest.raises(StoreError, match="being written by process 1 of u on node-2"):
        sweep(SPEC)
    (tmp_path / "s.zarr" / OWNER).write_bytes(note(age=lock.LEASE_SECONDS + 1))
    assert len(sweep(SPEC).runs()) == 6


def test_a_launcher_that_was_taken_over_writes_nothing_more(sweep, tmp_path, monkeypatch):
    write = Writer.write

    def wake_up_and_write(self, records):
        (tmp_path / "s.zarr" / OWNER).write_bytes(note())
        write(self, records)

    monkeypatch.setattr(Writer, "write", wake_up_and_write)
    with pytest.raises(StoreError, match="taken over by process 1 of u on node-2"):
        sweep(SPEC)
    assert set(open_store(tmp_path / "s.zarr").frame["status"]) == {"pending"}
    assert b"node-2" in (tmp_path / "s.zarr" / OWNER).read_bytes()


def test_a_botocore_that_cannot_send_the_condition_is_refused(s3, monkeypatch):
    fs = Location(s3).fs
    request = fs.s3.meta.service_model.operation_model("PutObject")
    monkeypatch.delitem(request.input_shape.members, "IfMatch")
    with pytest.raises(StoreError, match="botocore is too old"), open_writer(s3, print):
        pass
    assert fs.ls("bucket") == []


def test_a_store_on_s3(s3, client, sweep, cli):
    run(SPEC | {"repetitions": 2}, s3, client)
    assert_same_runs(run(SPEC, s3, client), sweep(SPEC))
    assert "intact" in cli("status", s3, "--verify")[1]
    with open_writer(s3, print), pytest.raises(StoreError, match=f"process {os.getpid()}"):
        run(SPEC, s3, client)
    assert cli("status", "s3://absent/s.zarr")[0] == 2


def test_on_s3_a_launcher_suspended_after_its_check_cannot_overwrite(s3, monkeypatch):
    monkeypatch.setattr(lock, "TRUSTED_SECONDS", 1e9)  # so only the write's condition can tell
    location = Location(s3)
    with lock.locked(location) as lease:
        lease.publisher.put("chunk", b"ours")
        location.replace(OWNER, note())
        location.replace("chunk", b"the successor's")
        with pytest.raises(StoreError, match="taken over"):
            lease.publisher.put("chunk", b"ours again")
    assert location.fs.cat_file(location.file("chunk")) == b"the successor's"
