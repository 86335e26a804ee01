"""The released names, where they are imported from, and how they are called."""

import dataclasses
import inspect
from importlib import import_module

from released.records import present

from admmsweep import datasets, pipeline, solvers
from admmsweep.pipeline import cli, plots, tables
from admmsweep.solvers import estimators

CLASSES = {
    "methods.admm2": ["ADMM2"],
    "methods.auto": ["Auto"],
    "methods.doubly_linearized": ["DoublyLinearizedGADMM"],
    "methods.extragradient": ["GradientADM", "EGADM", "GADM", "InexactADMM"],
    "methods.fadmm": ["FADMM"],
    "methods.gadmm": ["GADMM", "ADMM", "LinearizedGADMM"],
    "methods.ista": ["ISTA"],
    "methods.pdhg": ["PDHG"],
    "methods.printed": ["PrintedLinearizedGADMM", "PrintedEGADM"],
    "models.dantzig": ["BoxedL1", "Dantzig", "LPD"],
    "models.fused_lasso": ["FusedLasso"],
    "models.lasso": ["PenalisedSquares", "Lasso", "ConstrainedLasso"],
    "models.logistic": ["PenalisedLogistic", "SparseLogistic", "FusedLogistic"],
}


def released_classes(listed=CLASSES):
    for module, class_names in listed.items():
        for name in class_names:
            yield f"{module}.{name}", getattr(import_module(f"admmsweep.solvers.{module}"), name)


def signature(function):
    """A signature in a form to which an optional parameter only adds."""
    found = {"positions": {}, "defaults": {}, "required": []}
    for position, (name, parameter) in enumerate(inspect.signature(function).parameters.items()):
        if parameter.kind in (parameter.VAR_POSITIONAL, parameter.VAR_KEYWORD):
            found[parameter.kind.description] = True
            continue
        if parameter.kind != parameter.KEYWORD_ONLY:
            found["positions"][name] = position
        if parameter.default is parameter.empty:
            found["required"].append(name)
        elif inspect.isfunction(parameter.default):
            found["defaults"][name] = "a function"
        else:
            found["defaults"][name] = parameter.default
    return found


def parameters(declared):
    return {
        name: {"default": parameter.default, "choices": present(parameter.choices)}
        for name, parameter in declared.items()
    }


def members(cls):
    """The public members that the package defines, with the signatures of the functions."""
    found = {}
    for base in cls.__mro__:
        if not base.__module__.startswith("admmsweep."):
            continue
        for name in vars(base):
            # scikit-learn writes set_fit_request and its like into every estimator.
            if name.startswith("_") or name.endswith("_request"):
                continue
            member = getattr(cls, name)
            is_function = inspect.isfunction(member) or inspect.ismethod(member)
            found[name] = signature(member) if is_function else hasattr(cls, name)
    return dict(sorted(found.items()))


def describe(value):
    if inspect.isfunction(value):
        return {"call": signature(value)}
    if not inspect.isclass(value):
        return {"keys": present(value)}
    found = {"bases": present(base.__name__ for base in value.__mro__ if is_public(base))}
    if issubclass(value, BaseException):
        return found
    if value is solvers.Status:
        return {"values": {status.name: status.value for status in value}}
    if value is pipeline.Store:  # users get one from open_store
        return {name: signature(getattr(value, name)) for name in ("select", "table", "runs")}
    if value is pipeline.Sweep:  # its keys are used in use_sweeps.py
        return found
    if dataclasses.is_dataclass(value):
        found["fields"] = present(field.name for field in dataclasses.fields(value))
    if issubclass(value, solvers.Method):
        found["parameters"] = parameters(value.declared())
        found["controls"] = parameters(value.controls)
        found["attributes"] = {"name": value.name, "form": value.form}
    return found | {"call": signature(value), "members": members(value)}


def is_public(cls):
    exported = [*solvers.__all__, *estimators.__all__, *datasets.__all__, *pipeline.__all__]
    exported += [name for class_names in CLASSES.values() for name in class_names]
    return cls.__module__ == "builtins" or cls.__name__ in exported


def names():
    found = {}
    for module in (solvers, estimators, datasets, pipeline):
        for name in module.__all__:
            found[f"{module.__name__}.{name}"] = describe(getattr(module, name))
    for function in (cli.main, tables.render, plots.plot_traces, plots.plot_metric):
        found[function.__name__] = describe(function)
    for name, generator in datasets.GENERATORS.items():
        found[f"generator {name}"] = describe(generator)
    found["controls"] = parameters(solvers.CONTROLS)
    return found


def classes():
    return {name: describe(cls) for name, cls in released_classes()}
