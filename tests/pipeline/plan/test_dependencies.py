"""However a plug-in reaches its code, an edit changes both its version and what it computes."""

import importlib
import pickle
import shutil
import sys
from pathlib import Path

import pytest

from admmsweep.pipeline import SweepError
from admmsweep.pipeline.plan.components import find
from admmsweep.pipeline.plan.user_files import is_users_file

HELPER = "K = VALUE\ndef get(): return K"
BESIDE, ELSEWHERE = {"helper.py": HELPER}, {"../lib/helper.py": HELPER}
PACKAGE = {
    "../lib/kit/__init__.py": "",
    "../lib/kit/rules.py": "def get():\n from .deep import base\n return base.K",
    "../lib/kit/deep/__init__.py": "",
    "../lib/kit/deep/base.py": "K = VALUE",
}
OFF_THE_PATH = {"../far/helper.py": HELPER}
FAR = "str(Path(__file__).parent.parent / 'far')"
TABLE = "TABLE = {'k': 0}\ndef put(k): TABLE['k'] = k\n"

# The top of the plug-in's file, the expression that it returns, and the other files.
KINDS = {
    "constant": ("K = VALUE", "K", {}),
    "beside": ("import helper", "helper.get()", BESIDE),
    "elsewhere": ("from helper import get", "get()", ELSEWHERE),
    "star": ("from helper import *", "get()", ELSEWHERE),
    "argument": ("import helper\ndef use(m): return m.get()", "use(helper)", BESIDE),
    "attribute": ("import helper\nclass C: ops = helper", "C.ops.get()", BESIDE),
    "default": ("import helper\ndef use(m=helper): return m.K", "use()", BESIDE),
    "closure": ("def f():\n import helper\n return lambda: helper.K\ng = f()", "g()", BESIDE),
    "getattr": ("import helper", "getattr(helper, 'teg'[::-1])()", BESIDE),
    "attrgetter": ("import helper, operator", "operator.attrgetter(chr(75))(helper)", BESIDE),
    "__dict__": ("import helper", "helper.__dict__[chr(75)]", BESIDE),
    "module __getattr__": ("import h", "h.K", {"h.py": "def __getattr__(name): return VALUE"}),
    "set in a module": (
        "import h\ndef use():\n h.K = 2 * h.J\n return h.get() / 2",
        "use()",
        {"h.py": "J, K = VALUE, 0\ndef get(): return K"},
    ),
    "globals": ("K = VALUE", "globals()[chr(75)]", {}),
    "eval": ("K = VALUE", "eval('1 * K')", {}),
    "sys.modules": ("import sys\nK = VALUE", "getattr(sys.modules[__name__], chr(75))", {}),
    "lazy": ("def use():\n import helper\n return helper.get()", "use()", ELSEWHERE),
    "lazy, nested": (
        "def f():\n def g():\n  import helper\n  return helper.K\n return g()",
        "f()",
        BESIDE,
    ),
    "importlib": ("import importlib\nh = importlib.import_module('helper')", "h.get()", BESIDE),
    "importlib, lazy": ("import importlib", "importlib.import_module('helper').K", ELSEWHERE),
    "importlib, renamed": ("from importlib import import_module as m", "m('helper').K", BESIDE),
    "computed name": (
        "from importlib import import_module",
        "import_module('repleh'[::-1]).K",
        ELSEWHERE,
    ),
    "computed member": (
        "import importlib\nN = 'rules'",
        "importlib.import_module(f'kit.{N}').get()",
        PACKAGE,
    ),
    "__import__": ("", "__import__('helper').K", ELSEWHERE),
    "package": ("import kit.rules", "kit.rules.get()", PACKAGE),
    "package, lazy": ("def use():\n from kit import rules\n return rules.get()", "use()", PACKAGE),
    "namespace package": ("import space.h", "space.h.K", {"../lib/space/h.py": HELPER}),
    "sys.path": (
        f"import sys\nfrom pathlib import Path\nsys.path.append({FAR})\nimport helper",
        "helper.K",
        OFF_THE_PATH,
    ),
    "sys.path, computed": (
        "import sys\nsys.path.append(__file__[:-12] + 'raf'[::-1])\nimport helper",
        "helper.K",
        OFF_THE_PATH,
    ),
    "run by path": (
        f"import runpy\nfrom pathlib import Path\nK = runpy.run_path({FAR} + '/helper.py')['K']",
        "K",
        OFF_THE_PATH,
    ),
    "imported for its effect": (
        "import base, patch",
        "base.K",
        {"base.py": "K = 0", "patch.py": "import base\nbase.K = VALUE"},
    ),
    "effect of a default": (TABLE + "def unused(a=put(VALUE)): pass", "TABLE['k']", {}),
    "effect of a class": (TABLE + "class Unused: TABLE['k'] = VALUE", "TABLE['k']", {}),
    "decorator": (TABLE + "@put\ndef unused(): return VALUE", "TABLE['k']()", {}),
    "registry": (
        TABLE + "class Base:\n def __init_subclass__(cls): put(cls)\nclass Sub(Base): k = VALUE",
        "TABLE['k'].k",
        {},
    ),
    "subclasses": ("class A: pass\nclass B(A): k = VALUE", "A.__subclasses__()[0].k", {}),
    "metaclass": ("class M(type): k = VALUE\nclass C(metaclass=M): pass", "C.k", {}),
    "dispatch table": ("import helper\nT = {'a': helper.get}", "T['a']()", BESIDE),
    "read-only table": ("import types\nT = types.MappingProxyType({1: VALUE})", "T[1]", {}),
    "default factory": ("import collections as c\nT = c.defaultdict(lambda: VALUE)", "T[1]", {}),
    "set": ("import helper\nS = {helper.get}", "next(iter(S))()", BESIDE),
    "slots": ("class C: __slots__ = ('k',)\nc = C()\nc.k = VALUE", "c.k", {}),
    "named tuple": (
        "import typing\nclass T(typing.NamedTuple):\n a: int\n def k(self): return VALUE\nt = T(1)",
        "t.k()",
        {},
    ),
    "enum": (
        "import enum\nclass E(enum.IntEnum):\n A = 1\n def k(self): return VALUE\ne = E.A",
        "e.k()",
        {},
    ),
    "dataclass": (
        "import dataclasses as d\n@d.dataclass\nclass C:\n k: float = VALUE",
        "C().k",
        {},
    ),
    "made class": ("import types\nC = types.new_class('C')\nC.k = VALUE", "C.k", {}),
    "partial": ("import functools\nf = functools.partial(max, 0, VALUE)", "f()", {}),
    "partialmethod": (
        "import functools\nclass C:\n def f(self, k): return k\n"
        " g = functools.partialmethod(f, VALUE)",
        "C().g()",
        {},
    ),
    "wraps": (
        "import functools, json\n@functools.wraps(json.loads)\ndef f(): return VALUE",
        "f()",
        {},
    ),
    "lru_cache": (
        "from h import f",
        "f(2)",
        {
            "h.py": "import functools\nK = VALUE\n"
            "@functools.cache\ndef f(n): return f(0) if n else K"
        },
    ),
    "singledispatch": (
        "import functools\nf = functools.singledispatch(lambda a: 0)\n"
        "f.register(int, lambda a: VALUE)",
        "f(1)",
        {},
    ),
    "numba": (
        "from h import f",
        "f()",
        {"h.py": "import numba\nK = VALUE\nf = numba.njit(lambda: K)"},
    ),
    "pattern": ("import re\nP = re.compile('VALUE')", "float(P.pattern)", {}),
    "lock": (
        "import helper\nclass C: ops = helper",
        "C.ops.get()",
        {"helper.py": "import threading\nL = threading.Lock()\ndef get():\n with L: return VALUE"},
    ),
}


class Study:
    """A plug-in's folder, and `lib` beside it. Both are on Python's path."""

    def __init__(self, root):
        self.root, self.home = root, root / "home"

    def write(self, top, expression, others=(), value=0.5):
        files = {"mine.py": f"{top}\ndef value(): return {expression}\n", **dict(others)}
        for name, text in files.items():
            (self.home / name).parent.mkdir(parents=True, exist_ok=True)
            (self.home / name).write_text(text.replace("VALUE", str(value)))
        importlib.invalidate_caches()

    def forget(self):
        for name, module in list(sys.modules.items()):
            members = getattr(module, "__dict__", {})
            if str(self.root) in str(members.get("__spec__")):
                del sys.modules[name]

    def plug_in(self, way):
        """As a worker receives it."""
        given = "mine.py:value" if way == "file" else importlib.import_module("mine").value
        return pickle.loads(pickle.dumps(find("metric", given, self.home)))


@pytest.fixture
def study(tmp_path, monkeypatch):
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    monkeypatch.setattr(sys, "path", [p for p in sys.path if not is_users_file(Path(p).absolute())])
    for folder in ("home", "lib"):
        (tmp_path / folder).mkdir()
        sys.path.insert(0, str(tmp_path / folder))
    monkeypatch.chdir(tmp_path)
    yield (made := Study(tmp_path))
    made.forget()


@pytest.mark.parametrize("way", ["file", "object"])
@pytest.mark.parametrize("kind", KINDS)
def test_an_edit_changes_the_version_and_the_numbers(study, kind, way):
    found = []
    for value in (1.5, 0.5, 1.5):
        study.write(*KINDS[kind], value)
        found.append(study.plug_in(way))
        study.forget()
    shutil.rmtree(study.root)
    assert [one.load()() for one in found] == [1.5, 0.5, 1.5]
    assert found[0].version == found[2].version != found[1].version


CLASS = """
from admmsweep.solvers import Parameter
import helper
class C:
    k: float = 2.0
    def get(self, a: float = 1.0) -> float:
        class Inner: j: int = 1
        b = helper.get()
        a, b = (b, a)
        return (a * b + sum(i for i in range(3) if i) * Inner.j)
"""


@pytest.mark.parametrize("way", ["file", "object"])
@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("class C:", "# A comment.\n\nclass C:"),
        ("class C:", "class C:\n    'A docstring.'"),
        ("-> float:", "-> float:\n        'A docstring.'"),
        ("class Inner: j", "class Inner:\n            'A docstring.'\n            j"),
        ("a * b +", "a\n * b\n +"),
        ("a, b = (b, a)", "(a,\n b) = (b,\n a)"),
        (" if i)", "\n if i)"),
        ("class C:", "def unused(): pass\nclass Other: p = {'a': Parameter(1.0)}\nclass C:"),
        ("K = ", "def unused(): pass\nK = "),
    ],
)
def test_layout_and_unused_definitions_change_nothing(study, old, new, way):
    versions = set()
    for text in (old, new):
        helper = {"helper.py": HELPER.replace(old, text)}
        study.write(CLASS.replace(old, text), "C().get()", helper)
        versions.add(study.plug_in(way).version)
        study.forget()
    assert len(versions) == 1


@pytest.mark.parametrize("kind", ["beside", "attribute", "lazy", "importlib, lazy"])
def test_an_object_follows_the_module_that_this_process_has(study, kind):
    def planned():
        plug_in = study.plug_in("object")
        return plug_in.version, plug_in.load()()

    study.write(*KINDS[kind], 1.5)
    first = planned()
    assert importlib.import_module("mine").value() == 1.5
    assert planned() == first
    study.write(*KINDS[kind], 0.5)
    edited = planned()
    importlib.reload(sys.modules["helper"])
    reloaded = planned()
    sys.modules["helper"].K = 0.25
    patched = planned()
    assert [one[1] for one in (first, edited, reloaded, patched)] == [1.5, 1.5, 0.5, 0.25]
    assert len({first[0], reloaded[0], patched[0]}) == 3
    assert edited[0] not in (reloaded[0], patched[0])


def test_an_editable_install_counts_by_its_content(study, monkeypatch):
    class Finder:
        def find_spec(self, name, path=None, target=None):
            file = study.root / "checkout/src/__init__.py"
            return importlib.util.spec_from_file_location(name, file) if name == "tool" else None

    monkeypatch.setattr(sys, "meta_path", [*sys.meta_path, Finder()])
    files = {
        "../checkout/src/__init__.py": "from tool.core import K",
        "../checkout/src/core.py": "from importlib.resources import files\n"
        "K = VALUE * int((files(__package__) / 'one.txt').read_text())",
        "../checkout/src/one.txt": "1",
    }
    found = []
    for value in (1.5, 0.5):
        study.write("import tool", "tool.K", files, value)
        found.append(study.plug_in("file"))
    assert [one.load()() for one in found] == [1.5, 0.5]
    assert found[0].version != found[1].version


@pytest.mark.parametrize("way", ["file", "object"])
def test_a_module_that_no_key_counts_is_not_run(study, way):
    top = "import sys\ndef use():\n sys.path.append(__file__[:-12] + 'raf'[::-1])\n import helper"
    study.write(top, "use()", OFF_THE_PATH)
    with pytest.raises(ImportError, match="'helper' was not found when the sweep was planned"):
        study.plug_in(way).load()()


def test_what_cannot_travel_is_named(study):
    study.write("import itertools\nG = (k for k in itertools.count())", "next(G)")
    with pytest.raises(SweepError, match="value cannot be sent to a worker"):
        study.plug_in("object")
