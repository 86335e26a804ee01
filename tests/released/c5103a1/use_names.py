"""The names that the commit adds, where they are imported from, and how they are called."""

from released import use_names as first
from released.use_names import describe, released_classes, signature

from admmsweep.pipeline import Store
from admmsweep.solvers.parts.operators import Identity

CLASSES = {
    "methods.alternating": ["Alternating", "YFirst"],
    "methods.anderson": ["Anderson"],
    "methods.balanced": ["Balanced"],
    "methods.fast": ["Fast"],
    "methods.fista": ["FISTA"],
    "methods.halpern": ["Halpern"],
    "methods.spectral": ["Spectral"],
    "methods.symmetric": ["Symmetric"],
    "models.basis_pursuit": ["BasisPursuit"],
    "models.elastic_net": ["ElasticNet"],
    "models.graphical_lasso": ["GraphicalLasso"],
    "models.group_lasso": ["GroupLasso"],
    "models.lasso": ["SeparableSquares"],
    "models.qp": ["QP"],
    "models.rescaling": ["Rescaling"],
    "models.robust_pca": ["RobustPCA"],
    "models.tv_denoise": ["TVDenoise"],
    "models.two_block": ["TwoBlock"],
}
STORE_METHODS = ["where", "compare", "plot", "save_figure", "save_report", "export", "verify"]
STORE_METHODS += ["default_path"]
# These members serve the engine, and the manual does not name them.
INTERNAL = ["shrink_subgradient", "rotation", "zero_point"]


def without_internals(described):
    for description in described.values():
        for name in INTERNAL:
            description.get("members", {}).pop(name, None)
    return described


def names():
    found = without_internals(first.names())
    found["admmsweep.pipeline.Store"] |= {n: signature(getattr(Store, n)) for n in STORE_METHODS}
    return found | {"Identity": {"call": signature(Identity)}}


def classes():
    added = {name: describe(cls) for name, cls in released_classes(CLASSES)}
    return without_internals(first.classes() | added)
