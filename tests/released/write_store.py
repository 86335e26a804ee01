"""Writes format-1.tar.gz and format-1.json. Run it with release 0.1.0 alone; see README.md."""

import gzip
import shutil
import tarfile
import tempfile
import tomllib
import traceback
from contextlib import chdir, suppress
from pathlib import Path
from unittest.mock import patch

from released import records
from released.program import local_client
from released.stored import ARCHIVE, READERS, RESUMED, STORE, SWEEPS, load, unpack

from admmsweep.pipeline import ClusterError, run

NO_CLUSTER = """
kind = "scheduler"
address = "tls://127.0.0.1:8786"
tls_ca_file = "absent.pem"
tls_cert = "absent.pem"
"""


def format_tb_without_folders(tb, limit=None):
    """A failed run stores its traceback, which would name the writer's folders."""
    frames = traceback.extract_tb(tb, limit)
    return traceback.format_list(
        [(Path(f.filename).name, f.lineno, f.name, f.line) for f in frames]
    )


def launch_all(client):
    models = tomllib.loads(Path("models.toml").read_text()) | {"name": "models"}

    # Runs on an earlier version of the data file, which the next launch makes stale.
    data = Path("mice.csv")
    complete = data.read_text()
    data.write_text("".join(complete.splitlines(keepends=True)[:-1]))
    problems = [block for block in models["problem"] if block["data"] == data.name]
    run(models | {"problem": problems, "solver": models["solver"][:1]}, STORE, client)
    data.write_text(complete)

    run(models | {"solver": models["solver"][:-1]}, STORE, client)
    for sweep in SWEEPS[1:]:
        run(sweep, STORE, client)

    # The TLS files are absent, so this launch lays out its runs and stops before it connects.
    cluster = Path("cluster.toml")
    cluster.write_text(NO_CLUSTER)
    with suppress(ClusterError):
        run("models.toml", STORE, cluster=cluster)
    cluster.unlink()


def pack(target):
    """The current folder, with no owners or times."""
    with gzip.GzipFile(target, "wb", mtime=0) as file, tarfile.open(None, "w", file) as archive:
        for path in sorted(Path().rglob("*")):
            if path.is_file() and "__pycache__" not in path.parts:
                member = tarfile.TarInfo(path.as_posix())
                member.size = path.stat().st_size
                with path.open("rb") as content:
                    archive.addfile(member, content)


def write_archive(study, launch, client, target):
    """Launch in a copy of the study's folder, and pack that."""
    with tempfile.TemporaryDirectory() as folder, chdir(folder):
        ignore = shutil.ignore_patterns("__pycache__")
        shutil.copytree(study, folder, ignore=ignore, dirs_exist_ok=True)
        with patch("traceback.format_tb", format_tb_without_folders):
            launch(client)
        pack(target)


def main():
    with local_client() as client:
        write_archive(records.HERE / "study", launch_all, client, ARCHIVE)
        with tempfile.TemporaryDirectory() as folder:
            store = unpack(Path(folder))
            expected = {name: reader(store) for name, reader in READERS.items()}
            pending = load(store).status.values == "pending"
            run(store.parent / SWEEPS[0], store, client)
            resumed = load(store)
            expected["resumed"] = {name: resumed[name].values[pending] for name in RESUMED}
            records.write("format-1.json", expected)


if __name__ == "__main__":
    main()
