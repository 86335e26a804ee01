"""Telling the user's own modules from installed ones, and collecting their source."""

import hashlib
import importlib.util
import sys
import sysconfig
import warnings
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cache
from importlib.machinery import EXTENSION_SUFFIXES
from pathlib import Path
from types import CodeType, ModuleType

from ..errors import SweepError
from .bytecode import global_uses, imported_names, names_in, texts_in

BY_PATH = "<by path>"
"""The folder, in `Sources.files`, of the files that code runs by their paths."""
_FILE_RUNNERS = {"spec_from_file_location", "SourceFileLoader", "run_path", "exec"}


@cache
def _library_folders() -> list[Path]:
    return [Path(sysconfig.get_path(name)) for name in ("stdlib", "platstdlib", "purelib")]


def is_users_file(path: Path) -> bool:
    """Whether a source file lies outside Python's library and the installed packages."""
    is_installed = {"site-packages", "dist-packages"}.intersection(path.parts)
    return not is_installed and not any(map(path.is_relative_to, _library_folders()))


def is_users_module(module: ModuleType) -> bool:
    """Whether a module is the user's own, and not an installed one that workers have too."""
    members = vars(module)
    name, file = members.get("__name__", ""), members.get("__file__")
    if name == "__main__":
        return True
    if name.partition(".")[0] == "admmsweep":
        return False
    if file:
        return file.endswith(".py") and is_users_file(Path(file))
    if folders := list(members.get("__path__") or ()):
        return any(is_users_file(Path(folder)) for folder in folders)
    is_made_in_memory = members.get("__spec__") is None and "." not in name
    return is_made_in_memory and not _is_never_users(name)


def is_users(module_name: str | None) -> bool:
    """As `is_users_module`, by the name that a class or a function has for its module."""
    module = sys.modules.get(module_name or "")
    return module is None or (isinstance(module, ModuleType) and is_users_module(module))


def _is_never_users(top: str) -> bool:
    return top in ("admmsweep", "__main__", "") or top in sys.stdlib_module_names


def places_of(top: str) -> list[Path]:
    """Where a top-level module would be imported from: its folders, or its file without ".py"."""
    with suppress(ImportError, ValueError):
        if spec := importlib.util.find_spec(top):
            if spec.submodule_search_locations is not None:
                return [Path(folder) for folder in spec.submodule_search_locations]
            if spec.origin and spec.origin.endswith(".py"):
                return [Path(spec.origin).with_suffix("")]
    return []


def users_places_of(top: str) -> list[Path]:
    """Those of `places_of` that are the user's. A package with compiled parts is a library."""
    places = [] if _is_never_users(top) else places_of(top)
    return [place for place in places if is_users_file(place) and not _has_compiled_parts(place)]


def _has_compiled_parts(place: Path) -> bool:
    files = place.rglob("*") if (place / "__init__.py").is_file() else place.glob("*")
    return any(file.name.endswith(tuple(EXTENSION_SUFFIXES)) for file in files)


def module_name(file: str) -> str:
    """Of a path in `Sources.files`."""
    return file.removesuffix(".py").removesuffix("/__init__").replace("/", ".")


@dataclass
class Sources:
    """Source files as they were when a sweep was planned, by their paths as modules."""

    files: dict[str, bytes] = field(default_factory=dict)
    origins: dict[str, str] = field(default_factory=dict)
    """Where the launcher read each file."""
    elsewhere: set[str] = field(default_factory=set)
    """The files that do not lie in the plug-in's own folder."""
    libraries: set[str] = field(default_factory=set)
    """The top-level modules that they import, and that the launcher has installed."""

    @property
    def top_level_names(self) -> set[str]:
        return {module_name(file).partition(".")[0] for file in self.files}

    @property
    def digest(self) -> str:
        text = repr([sorted(self.files.items()), sorted(self.origins.items())])
        return hashlib.sha256(text.encode()).hexdigest()[:16]

    def update(self, other: "Sources") -> None:
        self.files |= other.files
        self.origins |= other.origins
        self.elsewhere |= other.elsewhere
        self.libraries |= other.libraries


class Collector:
    """Gathers modules, and all the user's modules that they might import.

    Args:
        home: the plug-in's folder, which is searched before Python's path.
        known: the places of some top-level modules, which are not searched for.
        only_known: whether to leave out every other module.
    """

    def __init__(
        self,
        home: Path | None = None,
        known: dict[str, list[Path]] | None = None,
        only_known: bool = False,
    ) -> None:
        self.sources = Sources()
        self.home = home
        self.places = dict(known or {})
        self.only_known = only_known
        self.first: list[Path] = []
        self.last: list[Path] = []
        """The folders that the code seems to put at the start and at the end of Python's path."""
        self._asked: set[str] = set()
        importlib.invalidate_caches()

    def add_module(self, name: str) -> None:
        """The name may end in "*", as those of `imported_names`."""
        if name in self._asked:
            return
        self._asked.add(name)
        top, *rest = name.split(".")
        if top == "*":
            on_path = [Path(folder).absolute() for folder in sys.path]
            for folder in [*self._folders, *filter(is_users_file, on_path)]:
                for member in _members(folder):
                    if not _is_never_users(member):
                        self.add_module(f"{member}.*")
            return
        for place in self._places_of(top, rest):
            self._add_along(place, top, rest)

    def add_code(self, code: CodeType, package: str, file: str | None) -> None:
        """What this code, from that file, might import or run."""
        names, texts = names_in(code), texts_in(code)
        beside = [Path(file).parent] if file else []
        if {"sys", "path"} <= names or "addsitedir" in names:
            inserts = ["sys", "path", "insert"] in global_uses(code)
            folders = self.first if inserts else self.last
            folders += filter(is_users_file, _folders_named(texts, beside))
        imported = list(imported_names(code, package))
        if "*" in imported:  # a folder with no __init__.py is a package only if it is named
            starts = sorted({text.partition(".")[0] for text in texts})
            imported += [f"{start}.*" for start in starts if start.isidentifier()]
        for name in imported:
            self.add_module(name)
        if names & _FILE_RUNNERS and not self.only_known:
            for path in _files_named(texts, beside):
                self._add_by_path(path)

    @property
    def _folders(self) -> list[Path]:
        return [*filter(None, [self.home]), *self.first, *self.last]

    def _add_by_path(self, path: Path) -> None:
        if str(path) not in self._asked:
            self._asked.add(str(path))
            self._add_file(f"{BY_PATH}/{len(self.sources.files)}/{path.name}", path)

    def _places_of(self, top: str, rest: Sequence[str]) -> list[Path]:
        if top in self.places or self.only_known or not top.isidentifier():
            return self.places.get(top, [])

        def among(folders: Iterable[Path | None]) -> list[Path]:
            places = [folder / top for folder in folders if folder]
            ends = range(len(rest) + 1)
            return [at for at in places if any(_file_of(at.joinpath(*rest[:end])) for end in ends)]

        found = among([self.home])[:1]
        if not found and _is_never_users(top):
            return []
        on_path = [] if found else users_places_of(top)
        if not found and not on_path and places_of(top):
            self.sources.libraries.add(top)
            return []
        if found := found or among(self.first)[:1] or on_path or among(self.last)[:1]:
            return self.places.setdefault(top, found)
        return [folder / top for folder in self._folders if (folder / top).is_dir()]

    def _add_along(self, place: Path, stem: str, rest: Sequence[str]) -> None:
        if path := _file_of(place):
            self._add_file(f"{stem}/__init__.py" if path.parent == place else f"{stem}.py", path)
        if rest and rest[0] == "*":
            for member in _members(place):
                self._add_along(place / member, f"{stem}/{member}", rest)
        elif rest:
            self._add_along(place / rest[0], f"{stem}/{rest[0]}", rest[1:])

    def _add_file(self, name: str, path: Path) -> None:
        sources = self.sources
        if name in sources.files:
            return
        try:
            sources.files[name] = path.read_bytes()
        except OSError as error:
            raise SweepError(f"{path} cannot be read: {error.strerror}") from None
        sources.origins[name] = str(path.absolute())
        if self.home is None or path != self.home / name:
            sources.elsewhere.add(name)
        # One that is not valid Python raises when it is imported, if it ever is.
        with suppress(SyntaxError, ValueError):
            package = "" if name.startswith(BY_PATH) else ".".join(name.split("/")[:-1])
            self.add_code(compiled(sources.files[name], name), package, sources.origins[name])


def compiled(source: bytes, name: str) -> CodeType:
    """A file's code. Its warnings are left to its import."""
    with warnings.catch_warnings(action="ignore"):
        return compile(source, name, "exec", dont_inherit=True)


def _file_of(place: Path) -> Path | None:
    files = (place / "__init__.py", place.parent / f"{place.name}.py")
    return next(filter(Path.is_file, files), None)


def _members(folder: Path) -> list[str]:
    names = [file.stem for file in folder.glob("*.py") if file.stem != "__init__"]
    names += [file.parent.name for file in folder.glob("*/__init__.py")]
    return sorted(filter(str.isidentifier, names))


def _folders_named(texts: Iterable[str], beside: list[Path]) -> Iterator[Path]:
    starts = [*beside, *(folder.parent for folder in beside), Path.cwd()]
    for text in sorted(filter(None, texts)):
        for start in starts:
            with suppress(OSError, ValueError, RuntimeError):  # it is no path
                if (folder := start / Path(text).expanduser()).is_dir():
                    yield folder


def _files_named(texts: set[str], beside: list[Path]) -> Iterator[Path]:
    """A name that is only a suffix, as in f"{rule}.py", stands for every file of the folder."""
    folders = [*beside, Path.cwd(), *_folders_named(texts, beside)]
    for text in sorted(text for text in texts if text.endswith(".py")):
        for folder in folders:
            with suppress(OSError, ValueError, RuntimeError):
                paths = [folder / Path(text).expanduser(), folder / text.lstrip("/")]
                paths = sorted(folder.glob("*.py")) if text == ".py" else paths
                yield from (path.resolve() for path in paths if path.is_file())
