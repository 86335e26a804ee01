"""Writes store.tar.gz and store.json. Run it with commit c5103a1 alone; see ../README.md."""

import os
import tempfile
from pathlib import Path
from unittest.mock import patch

from released import records
from released.c5103a1.stored import ARCHIVE, READERS, RECORD, sweeps
from released.program import local_client
from released.stored import STORE, unpack
from released.write_store import write_archive

from admmsweep.pipeline import run


def launch_all(client):
    for name, sweep in sweeps(Path()).items():
        with patch.dict(os.environ, ADMMSWEEP_COMPILE="always" if name == "compiled" else "never"):
            run(sweep, STORE, client)


def main():
    with local_client() as client:
        write_archive(ARCHIVE.parent / "study", launch_all, client, ARCHIVE)
    with tempfile.TemporaryDirectory() as folder:
        store = unpack(Path(folder), ARCHIVE)
        records.write(RECORD, {name: reader(store) for name, reader in READERS.items()})


if __name__ == "__main__":
    main()
