"""The part of some source files that one name depends on, without comments and docstrings."""

import ast
import warnings
from collections.abc import Collection, Iterator, Mapping

from .user_files import module_name

DYNAMIC = {
    "globals", "locals", "vars", "eval", "exec", "modules", "__dict__", "__subclasses__",
    "__globals__", "f_globals", "getmodule", "import_module", "__import__",
}  # fmt: skip
"""Code that has one of these names may use anything."""
_ANYTHING = "globals"
_FUNCTIONS = (ast.FunctionDef, ast.AsyncFunctionDef)
_DEFINITIONS = (*_FUNCTIONS, ast.ClassDef)
_CLASS_HOOKS = {"__init_subclass__", "__set_name__", "metaclass"}
_HARMLESS_LIBRARIES = {"admmsweep", "math", "functools", "abc", "typing"}
_HARMLESS_CALLS = {
    "abs", "bool", "classmethod", "dict", "float", "frozenset", "int", "len", "list", "max", "min",
    "property", "range", "set", "slice", "staticmethod", "str", "tuple",
    "numpy.arange", "numpy.array", "numpy.exp", "numpy.eye", "numpy.full", "numpy.linspace",
    "numpy.log", "numpy.ones", "numpy.sqrt", "numpy.zeros",
}  # fmt: skip


def _is_text(statement: ast.AST) -> bool:
    return isinstance(statement, ast.Expr) and isinstance(statement.value, ast.Constant)


def _is_main_guard(statement: ast.stmt) -> bool:
    if not isinstance(statement, ast.If) or statement.orelse:
        return False
    return ast.unparse(statement.test) == "__name__ == '__main__'"


def _statements(source: bytes) -> list[ast.stmt]:
    try:
        with warnings.catch_warnings(action="ignore"):
            tree = ast.parse(source)
    except (SyntaxError, ValueError):
        return [ast.Expr(ast.Constant(source))]
    for node in ast.walk(tree):
        if isinstance(node, _DEFINITIONS):
            node.body = [part for part in node.body if not _is_text(part)] or [ast.Pass()]
    return [part for part in tree.body if not _is_text(part) and not _is_main_guard(part)]


def _bound(alias: ast.alias) -> str:
    return (alias.asname or alias.name).partition(".")[0]


class _File:
    """One file's statements, and what its imports tell about the names in them."""

    def __init__(self, source: bytes, modules: Collection[str]) -> None:
        self.statements = _statements(source)
        self.parts = {part for module in modules for part in module.split(".")[1:]}
        """The last names of the user's modules that lie in packages."""
        self.tops = {module.partition(".")[0] for module in modules}
        self.imported: dict[str, str] = {}
        """The full name of what each import binds."""
        self.modules: set[str] = set()
        """The names that are bound to the user's modules."""
        self.own = {part.name for part in self.statements if isinstance(part, _DEFINITIONS)}
        for node in (node for part in self.statements for node in ast.walk(part)):
            if isinstance(node, ast.Import | ast.ImportFrom):
                for alias in node.names:
                    self._note_import(node, alias)

    def _note_import(self, node: ast.Import | ast.ImportFrom, alias: ast.alias) -> None:
        if isinstance(node, ast.Import):
            full = alias.name if alias.asname else _bound(alias)
            is_module = full.partition(".")[0] in self.tops
        else:
            full = f"{'.' * node.level}{node.module or ''}.{alias.name}"
            is_users = bool(node.level) or full.partition(".")[0] in self.tops
            candidates = self.parts if node.module else self.parts | self.tops
            is_module = is_users and alias.name in candidates
        self.imported[_bound(alias)] = full
        if is_module:
            self.modules.add(_bound(alias))

    def only_defines(self, statement: ast.stmt) -> set[str]:
        """The names that a statement binds, if it does nothing else. Otherwise there are none."""
        if isinstance(statement, _DEFINITIONS):
            is_plain = not statement.decorator_list and self._is_inert(statement)
            return {statement.name} if is_plain else set()
        if isinstance(statement, ast.Import | ast.ImportFrom):
            names = set(map(_bound, statement.names))
            return set() if "*" in names else names
        if isinstance(statement, ast.Assign):
            acts = any(isinstance(n, ast.Call | ast.NamedExpr) for n in ast.walk(statement.value))
            targets = [target.id for target in statement.targets if isinstance(target, ast.Name)]
            if not acts and len(targets) == len(statement.targets):
                return set(targets)
        return set()

    def _is_inert(self, node: ast.AST) -> bool:
        """Whether running a definition, or a part of one, can change nothing outside it."""
        if isinstance(node, _DEFINITIONS) and not all(map(self._is_harmless, node.decorator_list)):
            return False
        if isinstance(node, (*_FUNCTIONS, ast.Lambda)):
            return self._is_inert(node.args)
        if isinstance(node, ast.Call) and not self._is_harmless(node.func):
            return False
        if isinstance(node, ast.Attribute | ast.Subscript) and not isinstance(node.ctx, ast.Load):
            return False
        if isinstance(node, ast.NamedExpr | ast.AugAssign | ast.Global | ast.Import):
            return False
        return all(map(self._is_inert, ast.iter_child_nodes(node)))

    def _is_harmless(self, function: ast.expr) -> bool:
        first, dot, rest = ast.unparse(function).partition(".")
        full = self.imported.get(first, first) + dot + rest
        from_library = first in self.imported and full.partition(".")[0] in _HARMLESS_LIBRARIES
        is_known = from_library or full in _HARMLESS_CALLS
        return rest == "setter" or (is_known and first not in self.own)

    def mentioned(self, statement: ast.stmt) -> Iterator[str]:
        """The names that a statement may use."""
        owners = {node.value for node in ast.walk(statement) if isinstance(node, ast.Attribute)}
        for node in ast.walk(statement):
            if isinstance(node, ast.Name | ast.Attribute):
                yield node.id if isinstance(node, ast.Name) else node.attr
                if node not in owners and self._is_module(node):  # it is used as a value
                    yield _ANYTHING
            elif isinstance(node, ast.alias):
                yield "__all__" if node.name == "*" else node.name
            elif isinstance(node, ast.Constant) and isinstance(node.value, str):
                yield node.value
            elif isinstance(node, ast.Call) and ast.unparse(node.func) == "getattr":
                owner = ast.unparse(node.args[0]) if node.args else ""
                is_named = isinstance(node.args[1:2] and node.args[1], ast.Constant)
                if owner != "self" and not is_named:
                    yield _ANYTHING

    def _is_module(self, node: ast.expr) -> bool:
        if isinstance(node, ast.Attribute):
            return node.attr in self.parts | self.tops and self._is_module(node.value)
        return isinstance(node, ast.Name) and node.id in self.modules


def _has_class_hooks(statement: ast.stmt) -> bool:
    """Whether it could make the mere definition of a class do something."""
    nodes = ast.walk(statement)
    return any(getattr(node, "name", getattr(node, "arg", "")) in _CLASS_HOOKS for node in nodes)


def used_source(sources: Mapping[str, bytes], name: str | None, whole: Collection[str] = ()) -> str:
    """The statements that `name` may depend on, as one text; with None, all of them.

    It errs towards too much. Only a definition or import that does nothing else, and whose name is
    never mentioned by the rest, is left out; and nothing of the files in `whole`.
    """
    modules = [module_name(path) for path in sources]
    files = {path: _File(sources[path], modules) for path in sorted(sources)}
    statements = [(path, part) for path, file in files.items() for part in file.statements]
    classes_act = any(_has_class_hooks(part) for _, part in statements)
    defined = [
        set()
        if path in whole or (classes_act and isinstance(part, ast.ClassDef))
        else files[path].only_defines(part)
        for path, part in statements
    ]
    # A module that does something is imported for that, even if its name is never used.
    acting = {module_name(path) for (path, _), names in zip(statements, defined) if not names}
    for (path, part), names in zip(statements, defined):
        if isinstance(part, ast.Import | ast.ImportFrom) and names & files[path].modules:
            lasts = {alias.name.rpartition(".")[2] for alias in part.names}
            if any(module.rpartition(".")[2] in lasts for module in acting):
                names.clear()
    wanted = {"__getattr__", *([_ANYTHING] if name is None else name.split("."))}
    kept: set[int] = set()
    while True:
        added = {
            at
            for at, names in enumerate(defined)
            if at not in kept and (not names or names & wanted or wanted & DYNAMIC)
        }
        if not added:
            break
        kept |= added
        for path, part in (statements[at] for at in added):
            wanted.update(files[path].mentioned(part))
    return "\n".join(
        f"{statements[at][0]}: {ast.unparse(statements[at][1])}" for at in sorted(kept)
    )
