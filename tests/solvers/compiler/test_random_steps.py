"""Seeded random steps, compiled, against the same steps in NumPy."""

import os

import numpy as np
import pytest
from agreement import assert_same
from scipy import sparse

from admmsweep.solvers import Dantzig, Lasso, Method

pytestmark = pytest.mark.usefixtures("always_compile")
SEEDS = int(os.environ.get("ADMMSWEEP_RANDOM_STEPS", 40))

# No form amplifies its arguments much, so rounding errors stay small. {v} is a vector of the same
# block, {w} one of the other block, and {s} a number for each run, between 0 and 1.
VECTORS = [
    "({v} + {v}) / 2",
    "0.6 * {v} - 0.4 * {v}",
    "{s} * {v} + (1 - {s}) * {v}",
    "{v} / (1 + {s})",
    "-{v}",
    "{v} / 2 + {s}",
    "{v} / 2 + {constant}",
    "{product}({w}) / size",
    "{product}({w}) / size",
    "{f}.prox({v}, 0.1 + {s})",
    "{f}.prox({v}, 0.1 + {s})",
    "np.clip({v}, -0.3, {s})",
    "np.maximum({v}, 0)",
    "np.minimum({v}, {v})",
    "np.where({s} > 0.43, {v}, {v})",
    "np.where(self.count % 3 == 0, {v}, {v})",
    "np.tanh({v})",
    "np.abs({v})",
    "{v} / (1 + {v} ** 2)",
    "np.roll({v}, 2, axis=1)",
    "np.concatenate([({v})[:, 3:], ({v})[:, :3]], axis=1)",
]
NUMBERS = [
    "1 / (1 + self.count)",
    "self.weight",
    "self.level",
    "{s} * {s}",
    "np.exp(-{s})",
    "np.maximum({s}, 1 - {s})",
    "1 / (1 + np.linalg.norm({v}, axis=1, keepdims=True))",
    "1 / (1 + np.vecdot({v}, {v})[:, None] ** 2)",
    "np.tanh(np.abs({v}).max(axis=1, keepdims=True))",
    "np.sin(({v})[:, 1:2]) ** 2",
]
TEMPLATE = """
class Random(Method):
    form = {form!r}
    parameters = {{"rho": 1.0, "weight": 0.5}}
    lockstep = True

    def setup(self):
        rng = np.random.default_rng(0)
        self.of_x, self.of_y = (rng.standard_normal(v.shape[1]) for v in (self.x, self.y))
        self.count, self.level = 0, self.weight / 2
        self.x, self.y = self.x + self.of_x, self.y - self.of_y
        self.old_x, self.old_y = self.x / 2, self.y / 2

    def step(self):
        split = self.split
        size = np.sqrt(split.A.gram_norm) + 0 * split.b[0]
        self.count += 1
{body}
"""


class Writer:
    def __init__(self, rng):
        self.rng, self.lines = rng, []
        self.names = {"x": ["self.x", "self.old_x"], "y": ["self.y", "self.old_y", "self.gamma"]}

    def pick(self, options):
        return options[self.rng.integers(len(options))]

    def filled(self, text, block, depth):
        other = "y" if block == "x" else "x"
        parts = {
            "{v}": lambda: self.vector(block, depth - 1),
            "{w}": lambda: self.vector(other, depth - 1),
            "{s}": lambda: self.number(depth - 1),
            "{product}": lambda: "split.A.adjoint" if block == "x" else "split.A",
            "{f}": lambda: "split.f1" if block == "x" else "split.f2",
            "{constant}": lambda: f"self.of_{block}",
        }
        for key, part in parts.items():
            while key in text:
                text = text.replace(key, part(), 1)
        return text

    def vector(self, block, depth):
        if depth <= 0 or self.rng.random() < 0.2:
            return self.pick(self.names[block])
        value = self.filled(self.pick(VECTORS), block, depth)
        self.names[block].append(f"v{len(self.lines)}")
        self.lines.append(f"{self.names[block][-1]} = {value}")
        return self.names[block][-1]

    def number(self, depth):
        text = self.pick(NUMBERS if depth > 0 else NUMBERS[:3])
        return f"({self.filled(text, self.pick('xy'), depth)})"

    def body(self):
        blocks = {"x": "x", "old_x": "x", "y": "y", "old_y": "y", "gamma": "y"}
        for name in self.rng.permutation(list(blocks)):
            value = self.vector(blocks[name], self.rng.integers(1, 5))
            self.lines.append(f"self.{name} = {value}")
        self.lines.append(f"self.level = (self.level + {self.number(2)}) / 2")
        return "\n".join(" " * 8 + line for line in self.lines)


@pytest.mark.parametrize("seed", range(SEEDS))
def test_a_random_step_compiles_to_the_same_iterates(seed):
    rng = np.random.default_rng(seed)
    X = rng.standard_normal(rng.integers(6, 70, 2))
    if seed % 5 == 4:
        X = sparse.csc_array(X * (X > 0))
    model, form = [(Dantzig, "linear"), (Lasso, "linear"), (Lasso, "consensus")][seed % 3]
    source = TEMPLATE.format(form=form, body=Writer(rng).body())
    print(source)
    names = {"np": np, "Method": Method, "__name__": "random_step"}
    exec(source, names)
    weights = rng.random(rng.choice([1, 2, 9])).tolist()
    lengths = [25] if len(weights) == 1 else [12, 25]
    problem = model(X / 8, rng.standard_normal(X.shape[0]))
    assert_same(problem, names["Random"], weight=weights, tol=0, max_iter=lengths)
