"""What a process really runs: its Python, and the content of its copy of this package.

Bytecode of another Python can crash a worker, and two copies with one version number can differ.
So what is sent to find this out, and to start each task, is source text for `eval`.
"""

import hashlib
import sys
from importlib.metadata import version
from pathlib import Path
from typing import NamedTuple

from ... import checks, datasets, solvers
from .. import errors


class Identity(NamedTuple):
    """`release` is None without the package, and `code` None in a release that cannot tell."""

    python: str
    release: str | None
    code: str | None

    def difference_from(self, ours: "Identity") -> str:
        """In words that follow "has"."""
        if self.python != ours.python:
            return f"Python {self.python}"
        if self.release != ours.release:
            return self.release or "no admmsweep"
        return "" if self.code == ours.code else f"other code under the same number, {self.release}"


def _digest_of_sources() -> str:
    digest = hashlib.sha256()
    for module in (checks, datasets, solvers, errors):
        folder = Path(module.__file__ or "").parent
        for name in sorted(file.relative_to(folder).as_posix() for file in folder.rglob("*.py")):
            digest.update(name.encode() + (folder / name).read_bytes().replace(b"\r\n", b"\n"))
    return digest.hexdigest()[:12]


OURS = Identity("{}.{}".format(*sys.version_info), version("admmsweep"), _digest_of_sources())
"""As it was when this module was imported, whatever has been installed since."""

_FIND = """
import importlib, importlib.metadata, sys
found = ["%d.%d" % sys.version_info[:2], None, None]
try:
    importlib.import_module("admmsweep.pipeline")
    found[1] = importlib.metadata.version("admmsweep")
    found = list(importlib.import_module("admmsweep.pipeline.cluster.identity").OURS)
except Exception:
    pass
"""
PYTHON_QUESTION = "'%d.%d' % __import__('sys').version_info[:2]"
QUESTION = f"(lambda names: exec({_FIND!r}, names) or names['found'])({{}})"
"""An expression for the fields of a process's `Identity`."""
