"""Every command and flag. Tables are taken apart, so that they may gain rows and columns."""

import io
import json
import os
import re
from pathlib import Path
from unittest.mock import patch

import numpy as np
import pandas as pd
from released.records import present
from released.stored import STORE, command
from released.use_library import A, X, b, raises, y

from admmsweep.pipeline import StoreError, open_store

COMMANDS = ["run", "status", "table", "plot", "export", "report", "reproduce", "merge", "fit"]
TINY = """
repetitions = 2

[[problem]]
model = "lasso"
data = "tian-lasso"
n = 12
d = 8

[[solver]]
method = "gadmm"
alpha = [1.0, 1.5]
stop = "subgradient"
tuned = false
"""
QUEUE = """
cores = 16
memory = "64GB"
walltime = "02:00:00"
min_jobs = 1
max_jobs = 4
queue = "short"
account = "project"
prologue = ["module load python"]
directives = ["--exclusive"]
interface = "lo"
host = "127.0.0.1"
tls = true

[options]
death_timeout = 60
"""
SCHEDULER = """
kind = "scheduler"
address = "tls://127.0.0.1:8786"
tls_ca_file = "ca.pem"
tls_cert = "client.pem"
tls_key = "client.key"
"""


def succeed(*arguments):
    status, output, errors = command(*arguments)
    assert status == 0, errors
    return output


def columns(rows):
    return {name: [row[index] for row in rows[1:]] for index, name in enumerate(rows[0])}


def text_tables(text):
    """Each table of a text, under the last line before it."""
    lines, tables = [*text.splitlines(), ""], {}
    for at, line in enumerate(lines):
        if re.fullmatch(r"-+(  +-+)+", line.strip()):
            spans = [match.span() for match in re.finditer("-+", line)]
            body = [row for row in lines[at + 1 : lines.index("", at)] if "  " in row]
            rows = [[row[i:j].strip() for i, j in spans] for row in [lines[at - 1], *body]]
            earlier = [row for row in lines[: at - 1] if row]
            tables[earlier[-1] if earlier else ""] = columns(rows)
    return tables


def only_table(text):
    (table,) = text_tables(text).values()
    return table


def separated_table(text, separator):
    """A Markdown or LaTeX table."""
    lines = [line for line in text.splitlines() if separator in line and "---" not in line]
    lines = [line.removesuffix(r"\\").strip("| ") for line in lines]
    return columns([[cell.strip() for cell in line.split(separator)] for line in lines])


def planned_runs(text):
    return dict(re.findall(r"^(\S+): ([\d,]+) runs", text, re.M))


def flags(name):
    return present(re.findall(r"(?:^  |, | / )(--[\w-]+)", succeed(name, "--help"), re.M))


def help_and_list():
    found = {"commands": present(re.findall(r"^  ([a-z]+)  ", succeed("--help"), re.M))}
    for name in [*COMMANDS, "list"]:
        found[f"{name} --help"] = flags(name)

    tables = text_tables(succeed("list"))
    for title in ("Models", "Methods", "Generators"):
        rows = zip(tables[title]["name"], tables[title]["parameters"])
        found[title] = {name: present(keys.split(", ")) for name, keys in rows}
    for title in ("Optional traces", "Real data", "Built-in sweeps"):
        found[title] = present(tables[title]["name"])
    settings = tables["Settings of every iterative method"]
    found["Settings"] = dict(zip(settings["name"], settings["default"]))
    support = tables["Methods against models"]
    methods = support.pop("method")
    found["Methods against models"] = {
        model: present(method for method, cell in zip(methods, cells) if cell == "yes")
        for model, cells in support.items()
    }
    return found


def reading():
    where = ["--where", "method=gadmm", "--where", "alpha=1,1.5"]
    table = ["table", STORE, "--metric", "iterations", "--metric", "objective", *where]
    export = ["export", STORE, *where, "--where", "data=tian-lasso"]
    status = succeed("status", STORE)
    found = {
        "status": {
            "finished": re.findall(r"\d+/\d+ runs finished", status),
            "counts": dict(re.findall(r"^  (\w+): (\d+)$", status, re.M)),
            "stale": re.findall(r"(\d+) stale", status),
            "failure": "this method always fails" in status,
        },
        "table": only_table(succeed(*table)),
        "table text": only_table(succeed(*table, "--format", "text")),
        "table markdown": separated_table(succeed(*table, "--format", "markdown"), "|"),
        "table latex": separated_table(succeed(*table, "--format", "latex"), "&"),
        "table csv": pd.read_csv(io.StringIO(succeed(*table, "--format", "csv"))),
        "export": pd.read_csv(io.StringIO(succeed(*export))),
        "export csv": succeed(*export, "--format", "csv") == succeed(*export),
        "export json": json.loads(succeed(*export, "--format", "json"))[0],
    }
    where += ["--where", "data=tian-lasso"]
    succeed("plot", STORE, "--metric", "objective", *where)
    succeed("plot", STORE, "--x", "alpha", "--metric", "gap", "--out", "alpha.svg", *where)
    succeed("plot", STORE, "--x", "alpha", "--out", "alpha.pdf", *where)
    succeed("report", STORE, "--metric", "iterations", "--out", "page.html", *where)
    starts = {"study.png": b"\x89PNG", "alpha.svg": b"<?xml", "alpha.pdf": b"%PDF"}
    found["files"] = {name: Path(name).read_bytes().startswith(s) for name, s in starts.items()}
    found["report"] = "<html" in Path("page.html").read_text(encoding="utf-8")
    found["bad input"] = [
        command("table", "absent.zarr")[0],
        command("table", STORE, "--where", "alpha=7")[0],
        command("run", "absent.toml")[0],
    ]
    return found


def running(client):
    Path("tiny.toml").write_text(TINY)
    Path("broken.toml").write_text(TINY.replace('"gadmm"', '"plugins.py:Broken"'))
    scheduler = ["--scheduler", client.scheduler.address]
    local = ["--workers", 1, "--threads", 1, "--memory-limit", "4GB", "--dashboard", "127.0.0.1:0"]
    found = {"dry run": planned_runs(succeed("run", "tiny.toml", "--dry-run", *local))}
    found["built in"] = planned_runs(succeed("run", "quickstart", "--dry-run"))
    found["dry run writes"] = Path("tiny.zarr").exists()

    table = only_table(succeed("run", "tiny.toml", "--no-figure", *scheduler))
    found["table"] = {name: table[name] for name in ("alpha", "runs", "converged", "iterations")}
    found["columns"] = present(table)
    more = ["--store", "more.zarr", "--repetitions", 3]
    succeed("run", "tiny.toml", *more, "--figure", *scheduler)
    found["figures"] = [Path(name).exists() for name in ("tiny.png", "more.png")]
    for flag in ("--into", "--out", "--store"):
        succeed("merge", "tiny.zarr", "more.zarr", flag, "all.zarr")
    found["merged"] = open_store("all.zarr").runs()[["alpha", "repetition", "iterations"]]
    found["failed"] = command("run", "broken.toml", "--retry-failed", *scheduler)[0]
    return found


def reproduce(client):
    papers = ["fang", "tian", "peng", "lin"]
    local = ["--workers", 1, "--memory-limit", "4GB"]
    found = {"planned": planned_runs(succeed("reproduce", *papers, "--dry-run", *local))}
    scheduler = ["--scheduler", client.scheduler.address]
    succeed("reproduce", "peng", "--quick", "--out", "out", "--retry-failed", *scheduler)
    found["files"] = present(path.name for path in Path("out").iterdir())
    return found


def cluster_files():
    """A dry run checks the file, and reaches no cluster."""
    Path("tiny.toml").write_text(TINY)
    files = {kind: f'kind = "{kind}"{QUEUE}' for kind in ("slurm", "pbs", "sge")}
    files |= {"scheduler": SCHEDULER, "unknown key": f"{SCHEDULER}colour = 1\n"}
    found = {}
    for name, text in files.items():
        Path("cluster.toml").write_text(text)
        found[name] = command("run", "tiny.toml", "--cluster", "cluster.toml", "--dry-run")[0]
    Path("cluster.toml").write_text(SCHEDULER)
    found["reproduce"] = command("reproduce", "peng", "--cluster", "cluster.toml", "--dry-run")[0]
    return found


def fit():
    np.savez("arrays.npz", first=X, second=2 * X, y=y)
    for name, values in {"A": A, "b": b, "y": y, "turned": X.T}.items():
        np.savetxt(f"{name}.csv", values, delimiter=",")
    Path("czech.csv").write_text(
        "číslo;dávka;věk;třída\n1;1,5;12;a\n2;3;;b\n3;0,5;14;c\n4;2;11;a\n5;4;9;b\n6;1;7;a\n",
        encoding="cp1250",
    )
    mice = "mice.csv --target weight"
    cases = [
        f"lasso {mice} --centre --lam 0.1",
        f"dantzig {mice} --centre --delta 0.5 --drop litter --drop age",
        f"fused-lasso {mice} --lam-ratio 0.05 --fusion 0.2 --log --normalise columns",
        f"lasso {mice} --centre --cv 2 --seed 1 --no-features-in-rows",
        "constrained-lasso arrays.npz --variable first --target y --A A.csv --b b.csv",
        "lasso turned.csv --features-in-rows --no-header --target-file y.csv",
        "sparse-logistic czech.csv --encoding cp1250 --decimal , --header --keep číslo"
        " --target třída --positive a --impute median --radius 0.5",
    ]
    found = {}
    for case in cases:
        fitted = json.loads(succeed("fit", *case.split(), "--format", "json"))
        unpinned = ("iterations", "optimality", "notes")
        found[case] = {name: value for name, value in fitted.items() if name not in unpinned}
        found[case]["keys"] = present(fitted)
    first = ["fit", *cases[0].split()]
    found["csv"] = pd.read_csv(io.StringIO(succeed(*first, "--format", "csv")))
    found["text"] = present(re.findall(r"^(\w+): ", succeed(*first, "--format", "text"), re.M))
    fitted = json.loads(succeed(*first, "--method", "ista", "--tol", 1e-9, "--format", "json"))
    found["method"] = {name: fitted[name] for name in ("method", "status", "objective")}
    return found


def environment():
    status, _, errors = command("fit", "lasso", "glioma")
    found = {
        "ADMMSWEEP_OFFLINE": [status, "ADMMSWEEP_OFFLINE" in errors],
        "ADMMSWEEP_DATA": os.environ["ADMMSWEEP_DATA"] in errors,
    }
    with patch.dict(os.environ, ADMMSWEEP_MAX_BYTES="20"):
        status, _, errors = command("fit", "lasso", "mice.csv", "--target", "weight")
        found["ADMMSWEEP_MAX_BYTES"] = [status, "ADMMSWEEP_MAX_BYTES" in errors]
    with patch.dict(os.environ, ADMMSWEEP_DEBUG="1"):
        found["ADMMSWEEP_DEBUG"] = raises(StoreError, command, "status", "absent.zarr")
    return found
