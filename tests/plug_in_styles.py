"""Plug-ins written at random in a mix of styles. Each is ADMM with some extra of its own.

A style gives code for the module, for `setup` and for `step`. The step's code sets `stride`, the
factor of the multiplier's move, from `{n}`, a name that no other style in the plug-in uses.
"""

import textwrap
from typing import NamedTuple


class Style(NamedTuple):
    setup: str
    step: str
    module: str = ""
    per_run: bool = False
    """Whether `self.{n}` has a row for each run."""


STYLES = {
    "counter": Style("self.{n} = 0", "self.{n} += 1\nstride *= 1 + 0.1 * (self.{n} % 7 == 0)"),
    "sum of truths": Style(
        "self.{n} = 0",
        "self.{n} += 1\nstride *= 1 - 0.1 * ((self.{n} > 5) + (self.{n} > 20) + ~(self.{n} > 30))",
    ),
    "large integers": Style(
        "self.{n} = 1",
        "self.{n} = (self.{n} * 1103515245 + 12345) % 2**31\nstride *= 1 - 0.1 * (self.{n} % 2)",
    ),
    "helper object": Style(
        "self.{n} = Mean{n}(self.y)",
        "self.y = self.{n}.mixed(self.y)",
        """
        class Mean{n}:
            def __init__(self, first):
                self.last = first

            def mixed(self, v):
                mean, self.last = 0.9 * v + 0.1 * self.last, v
                return mean
        """,
    ),
    "slots": Style(
        "self.{n} = Count{n}()",
        "self.{n}.steps += 1\nstride *= np.where(self.{n}.steps > 12, 0.8, 1.1)",
        """
        @dataclass(slots=True)
        class Count{n}:
            steps: int = 0
        """,
    ),
    "named tuple": Style(
        "self.{n} = Pair{n}(0.0, self.y)",
        """
        self.y = 0.95 * self.y + 0.05 * self.{n}.last
        self.{n} = self.{n}._replace(time=self.{n}.time + 0.5, last=self.y)
        stride *= 1 + 0.1 * np.sin(self.{n}.time)
        """,
        'Pair{n} = namedtuple("Pair", "time last")',
    ),
    "iterator": Style("self.{n} = itertools.cycle([1.0] * 9 + [0.5])", "stride *= next(self.{n})"),
    "generator": Style(
        "self.{n} = (1 + 0.2 / k for k in itertools.count(1))",
        "for factor in self.{n}:\n    stride *= factor\n    break",
    ),
    "closure": Style(
        "self.{n} = ticker{n}()",
        "stride *= 1 - 0.2 * (self.{n}() > 10)",
        """
        def ticker{n}():
            box = [0]

            def tick():
                box[0] += 1
                return box[0]

            return tick
        """,
    ),
    "class counter": Style(
        "Tally{n}.steps = 0",
        "Tally{n}.steps += 1\nstride *= 1 - 0.2 * (Tally{n}.steps > 9)",
        "class Tally{n}:\n    steps = 0",
    ),
    "dispatch table": Style(
        'self.{n} = "damp"',
        "stride = TABLE{n}[self.{n}](stride)",
        'TABLE{n} = {{"damp": lambda s: 0.9 * s, "keep": lambda s: s}}',
    ),
    "alternating table": Style(
        'self.{n} = "damp"',
        "stride, self.{n} = TABLE{n}[self.{n}](stride)",
        'TABLE{n} = {{"damp": lambda s: (0.7 * s, "keep"), "keep": lambda s: (s, "damp")}}',
    ),
    "type test": Style(
        "self.{n} = 0",
        """
        self.{n} += 1
        if isinstance(self.{n}, int):
            stride *= np.where(self.{n} > 15, 0.8, 1.0)
        """,
    ),
    "caught error": Style(
        "self.{n} = 12.0",
        """
        self.{n} -= 1
        try:
            stride *= 1 + 0.1 * np.tanh(1 / self.{n})
        except ZeroDivisionError:
            stride *= 0.5
        """,
    ),
    "own draws": Style(
        "self.{n} = np.random.default_rng(3)", "stride *= 1 - 0.2 * self.{n}.random()"
    ),
    "a draw for each run": Style(
        "self.{n} = np.random.default_rng(3)",
        "stride = stride * (1 - 0.2 * self.{n}.random((len(self.x), 1)))",
    ),
    "shared array": Style(
        "self.{n} = np.linspace(0.9, 1.1, SHARED)", "for factor in self.{n}:\n    stride *= factor"
    ),
    "shared array that changes": Style(
        "self.{n} = np.linspace(0.8, 1.0, SHARED)",
        "self.{n} = 0.5 + self.{n} / 2\nstride *= self.{n}[0]",
    ),
    "shared matrix": Style(
        "self.{n} = 0.99 * np.eye(self.y.shape[1]) + 0.01 / self.y.shape[1]",
        "self.y = self.y @ self.{n}",
    ),
    "per-run array": Style(
        "self.{n} = 1 + 0.1 / (1 + self.rho)", "stride = stride * self.{n}", per_run=True
    ),
    "per-run list": Style(
        "self.{n} = [1 - 0.1 / (1 + rho) for rho in self.rho.ravel()]",
        "stride = stride * np.array([[factor] for factor, _ in zip(self.{n}, self.rho)])",
        per_run=True,
    ),
    "history": Style(
        "self.{n} = [self.y] * SHARED",
        "self.{n} = [*self.{n}[1:], self.y]\nself.y = 0.97 * self.y + 0.03 * self.{n}[0]",
        per_run=True,
    ),
    "buffer": Style(
        "self.{n} = np.zeros_like(self.y)",
        "self.y = self.y + 0.05 * (self.y - self.{n})\nself.{n}[:] = self.y",
        per_run=True,
    ),
    "alias": Style(
        "self.{n} = self.other{n} = np.zeros_like(self.y)",
        "self.{n} *= 0.5\nself.{n} += 0.5 * self.y\nself.y = 0.9 * self.y + 0.1 * self.other{n}",
        per_run=True,
    ),
    "view": Style(
        "self.{n} = np.zeros_like(self.y)\nself.head{n} = self.{n}[:, :1]",
        "self.{n}[:] = self.y\nstride = stride * (1 - 0.2 * np.tanh(self.head{n}) ** 2)",
        per_run=True,
    ),
    "random start": Style("self.y = np.random.default_rng(5).random(self.y.shape)", "pass"),
    "own penalty": Style(
        "self.{n} = L1(0.5)",
        "self.{n}.weight *= 0.7\nself.y = self.{n}.prox(self.y, 0.1)",
    ),
    "the split's weight": Style(
        "self.{n} = self.split.f1.weight",
        "self.split.f1.weight = self.split.f1.weight * 0.999",
    ),
    "norm without an axis": Style(
        "pass", "stride = stride / (1 + np.linalg.norm(self.x - self.y))"
    ),
    "the first run's penalty": Style(
        "self.{n} = 1 + 0.1 / (1 + self.rho[0, 0])", "stride *= self.{n}"
    ),
}
NOT_FOR_DECLARING = {"helper object", "named tuple"}
"""A plug-in with one of these could not truthfully say which attributes have rows."""

TEMPLATE = """
import itertools
from collections import namedtuple
from dataclasses import dataclass

import numpy as np

from admmsweep.solvers import L1, Method

SHARED = {shared}

{module}

class {name}(Method):
    form = "consensus"
    parameters = {{"rho": 1.0}}
    lockstep = True
    {per_run}

    def setup(self):
{setup}

    def step(self):
        stride = 1.0
{step}
        self.x = self.split.f1.prox(self.y + self.gamma / self.rho, 1 / self.rho)
        self.y = self.split.f2.prox(self.x - self.gamma / self.rho, 1 / self.rho)
        self.gamma = self.gamma - stride * self.rho * (self.x - self.y)
"""


def source(name, styles, shared, declares_rows):
    """A module with one plug-in. `shared` is the length of its shared arrays and histories."""

    def section(part, indent):
        pieces = [
            getattr(STYLES[style], part).format(n=f"v{at}") for at, style in enumerate(styles)
        ]
        return textwrap.indent("\n".join(map(textwrap.dedent, pieces)), indent)

    rows = [f"v{at}" for at, style in enumerate(styles) if STYLES[style].per_run]
    is_declared = declares_rows and not NOT_FOR_DECLARING.intersection(styles)
    return TEMPLATE.format(
        name=name,
        shared=shared,
        module=section("module", ""),
        per_run=f"per_run = {rows}" if is_declared else "",
        setup=section("setup", " " * 8),
        step=section("step", " " * 8),
    )
