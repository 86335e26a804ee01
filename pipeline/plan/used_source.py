"""The part of some source files that one name depends on, without comments and docstrings."""

import ast
from collections.abc import Iterator, Mapping

DYNAMIC = {"globals", "vars", "eval", "exec", "modules", "__dict__", "__subclasses__"}
"""Code that has one of these names may use anything."""
_DEFINITIONS = (ast.FunctionDef, ast.AsyncFunctionDef, ast.ClassDef)


def _is_text(statement: ast.AST) -> bool:
    return isinstance(statement, ast.Expr) and isinstance(statement.value, ast.Constant)


def _is_main_guard(statement: ast.stmt) -> bool:
    if not isinstance(statement, ast.If) or statement.orelse:
        return False
    return ast.unparse(statement.test) == "__name__ == '__main__'"


def _statements(source: bytes) -> list[ast.stmt]:
    tree = ast.parse(source)
    for node in ast.walk(tree):
        if isinstance(node, _DEFINITIONS):
            node.body = [part for part in node.body if not _is_text(part)] or [ast.Pass()]
    return [part for part in tree.body if not _is_text(part) and not _is_main_guard(part)]


def _only_defines(statement: ast.stmt) -> set[str]:
    """The names that a statement binds, if it does nothing else. Otherwise there are none."""
    if isinstance(statement, _DEFINITIONS):
        return set() if statement.decorator_list else {statement.name}
    if isinstance(statement, ast.Import | ast.ImportFrom):
        names = {(alias.asname or alias.name).partition(".")[0] for alias in statement.names}
        return set() if "*" in names else names
    if isinstance(statement, ast.Assign):
        calls = any(isinstance(node, ast.Call) for node in ast.walk(statement.value))
        targets = [target.id for target in statement.targets if isinstance(target, ast.Name)]
        if not calls and len(targets) == len(statement.targets):
            return set(targets)
    return set()


def _mentioned(statement: ast.stmt) -> Iterator[str]:
    for node in ast.walk(statement):
        if isinstance(node, ast.Name):
            yield node.id
        elif isinstance(node, ast.Attribute):
            yield node.attr
        elif isinstance(node, ast.alias):
            yield node.name
        elif isinstance(node, ast.Constant) and isinstance(node.value, str):
            yield node.value
        elif isinstance(node, ast.Call) and ast.unparse(node.func) == "getattr":
            owner = ast.unparse(node.args[0]) if node.args else ""
            if owner != "self" and not isinstance(node.args[1:2] and node.args[1], ast.Constant):
                yield "globals"


def used_source(sources: Mapping[str, bytes], name: str | None) -> str:
    """The statements that `name` may depend on, as one text; with None, all of them.

    It errs towards too much: only a plain definition or import whose name is never mentioned by
    the rest is left out.
    """
    statements = [(file, part) for file in sorted(sources) for part in _statements(sources[file])]
    defined = [_only_defines(part) for _, part in statements]
    wanted = set(DYNAMIC if name is None else name.split("."))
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
        for at in added:
            wanted.update(_mentioned(statements[at][1]))
    return "\n".join(
        f"{statements[at][0]}: {ast.unparse(statements[at][1])}" for at in sorted(kept)
    )
