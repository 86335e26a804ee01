"""What `help` shows: every public name is documented, and every example runs."""

import doctest
import importlib
import inspect
import pkgutil

import pytest

PUBLIC = ["solvers", "solvers.estimators", "datasets", "pipeline"]


def modules_with_examples():
    for top in ("solvers", "datasets", "pipeline"):
        package = importlib.import_module(f"admmsweep.{top}")
        for found in pkgutil.walk_packages(package.__path__, f"{package.__name__}."):
            path = found.module_finder.find_spec(found.name).origin
            with open(path, encoding="utf-8") as file:
                if ">>>" in file.read():
                    yield found.name


@pytest.mark.parametrize("name", list(modules_with_examples()))
def test_the_examples_run(name, cli, in_process_cluster):
    outcome = doctest.testmod(importlib.import_module(name))
    assert outcome.attempted and not outcome.failed


@pytest.mark.parametrize("package", PUBLIC)
def test_every_public_function_and_class_has_an_example(package):
    module = importlib.import_module(f"admmsweep.{package}")
    values = {name: getattr(module, name) for name in module.__all__}
    documented = {name: inspect.getdoc(value) for name, value in values.items() if callable(value)}
    assert [name for name, text in documented.items() if ">>>" not in (text or "")] == []
