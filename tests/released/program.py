"""A program that uses everything that release 0.1.0 offers, and nothing internal.

Run as a script, it writes interface.json. Do that with the release alone; see README.md.
"""

import os
import tempfile
from contextlib import chdir
from pathlib import Path
from typing import NamedTuple
from unittest.mock import patch

from distributed import Client
from released import records, use_commands, use_library, use_names, use_sweeps
from released.stored import ARCHIVE, unpack


class Program(NamedTuple):
    """The sections of one release's program, and the archive beside which they run."""

    archive: Path
    sections: dict
    sections_with_client: dict


SECTIONS = {
    "names": use_names.names,
    "classes": use_names.classes,
    "methods": use_library.methods,
    "options": use_library.options,
    "parts": use_library.parts,
    "subclasses": use_library.subclasses,
    "estimators": use_library.estimators,
    "datasets": use_library.data,
    "help and list": use_commands.help_and_list,
    "reading commands": use_commands.reading,
    "fit": use_commands.fit,
    "cluster files": use_commands.cluster_files,
    "environment": use_commands.environment,
    "queries": use_sweeps.queries,
}
SECTIONS_WITH_CLIENT = {
    "running commands": use_commands.running,
    "reproduce": use_commands.reproduce,
    "sweep keys": use_sweeps.keys,
    "entry points": use_sweeps.entry_points,
}
PROGRAM = Program(ARCHIVE, SECTIONS, SECTIONS_WITH_CLIENT)


def local_client():
    return Client(
        n_workers=1, threads_per_worker=1, processes=False, set_as_default=False, protocol="tcp",
        host="127.0.0.1", dashboard_address="127.0.0.1:0", worker_dashboard_address="127.0.0.1:0",
    )  # fmt: skip


def output(program, section, client, folder):
    """Run one section in the folder, beside a copy of the archived study, with no network."""
    unpack(folder, program.archive)
    variables = {"ADMMSWEEP_OFFLINE": "1", "ADMMSWEEP_DATA": str(folder / "cache")}
    variables |= {"ADMMSWEEP_DEBUG": "", "ADMMSWEEP_MAX_BYTES": ""}
    with chdir(folder), patch.dict(os.environ, variables):
        if section in program.sections_with_client:
            return records.plain(program.sections_with_client[section](client))
        return records.plain(program.sections[section]())


def outputs(program):
    found = {}
    with local_client() as client:
        for section in [*program.sections, *program.sections_with_client]:
            with tempfile.TemporaryDirectory() as folder:
                found[section] = output(program, section, client, Path(folder))
    return found


if __name__ == "__main__":
    records.write("interface.json", outputs(PROGRAM))
