"""Problems and the methods that solve them. Arrays in, results out."""

from .api import solve, solve_many
from .arrays import InputError
from .checking import MethodCheck, check_method
from .engine.method import Method
from .engine.observers import OPTIONAL_TRACES
from .formulations.split import Point, Split
from .models.basis_pursuit import BasisPursuit
from .models.dantzig import LPD, Dantzig
from .models.elastic_net import ElasticNet
from .models.fused_lasso import FusedLasso
from .models.graphical_lasso import GraphicalLasso
from .models.group_lasso import GroupLasso
from .models.lasso import ConstrainedLasso, Lasso
from .models.logistic import FusedLogistic, SparseLogistic
from .models.objective import Objective
from .models.qp import QP
from .models.robust_pca import RobustPCA
from .models.tv_denoise import TVDenoise
from .models.two_block import TwoBlock
from .parameters import CONTROLS, CompileWarning, DataWarning, Parameter, TheoryWarning
from .parts.functions import L1, Box, Composed, Function, LeastSquares, Separable, Squares, Zero
from .parts.losses import Logistic
from .parts.penalties import FusedL1, L1Ball, Nuclear
from .parts.wrappers import Proximal, Smooth
from .paths import solve_path
from .problem import Problem, Unsupported
from .result import Result, Status

__all__ = [
    "CONTROLS",
    "L1",
    "LPD",
    "OPTIONAL_TRACES",
    "QP",
    "BasisPursuit",
    "Box",
    "CompileWarning",
    "Composed",
    "ConstrainedLasso",
    "Dantzig",
    "DataWarning",
    "ElasticNet",
    "Function",
    "FusedL1",
    "FusedLasso",
    "FusedLogistic",
    "GraphicalLasso",
    "GroupLasso",
    "InputError",
    "L1Ball",
    "Lasso",
    "LeastSquares",
    "Logistic",
    "Method",
    "MethodCheck",
    "Nuclear",
    "Objective",
    "Parameter",
    "Point",
    "Problem",
    "Proximal",
    "Result",
    "RobustPCA",
    "Separable",
    "Smooth",
    "SparseLogistic",
    "Split",
    "Squares",
    "Status",
    "TVDenoise",
    "TheoryWarning",
    "TwoBlock",
    "Unsupported",
    "Zero",
    "check_method",
    "solve",
    "solve_many",
    "solve_path",
]
