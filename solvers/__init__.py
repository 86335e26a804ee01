"""Problems and the methods that solve them. Arrays in, results out."""

from .api import solve, solve_many
from .arrays import InputError
from .checking import MethodCheck, check_method
from .engine.method import Method
from .engine.observers import OPTIONAL_TRACES
from .formulations.split import Point, Split
from .models.basis_pursuit import BasisPursuit
from .models.composite import Composite
from .models.dantzig import LPD, Dantzig
from .models.elastic_net import ElasticNet
from .models.equations import Equations
from .models.fused_lasso import FusedLasso
from .models.generalised_lasso import GeneralisedLasso
from .models.graphical_lasso import GraphicalLasso
from .models.group_lasso import GroupLasso
from .models.lasso import ConstrainedLasso, Lasso
from .models.logistic import FusedLogistic, SparseLogistic
from .models.multi_block import MultiBlock
from .models.nonconvex_regression import NonconvexRegression
from .models.objective import Objective
from .models.qp import QP
from .models.robust_pca import RobustPCA
from .models.stable_pca import StablePCA
from .models.tv_denoise import TVDenoise
from .models.tv_restore import TVRestore
from .models.two_block import TwoBlock
from .parameters import CONTROLS, CompileWarning, DataWarning, Parameter, TheoryWarning
from .parts.functions import L1, Box, Composed, Function, LeastSquares, Separable, Squares, Zero
from .parts.imaging import Convolution, Differences, Mask
from .parts.losses import Logistic
from .parts.nonconvex import L0, MCP, SCAD
from .parts.operators import Identity, Operator
from .parts.penalties import L21, FusedL1, L1Ball, Nuclear
from .parts.wrappers import Proximal, Smooth
from .paths import solve_path
from .problem import Problem, Unsupported
from .result import Result, Status

__all__ = [
    "CONTROLS",
    "L0",
    "L1",
    "L21",
    "LPD",
    "MCP",
    "OPTIONAL_TRACES",
    "QP",
    "SCAD",
    "BasisPursuit",
    "Box",
    "CompileWarning",
    "Composed",
    "Composite",
    "ConstrainedLasso",
    "Convolution",
    "Dantzig",
    "DataWarning",
    "Differences",
    "ElasticNet",
    "Equations",
    "Function",
    "FusedL1",
    "FusedLasso",
    "FusedLogistic",
    "GeneralisedLasso",
    "GraphicalLasso",
    "GroupLasso",
    "Identity",
    "InputError",
    "L1Ball",
    "Lasso",
    "LeastSquares",
    "Logistic",
    "Mask",
    "Method",
    "MethodCheck",
    "MultiBlock",
    "NonconvexRegression",
    "Nuclear",
    "Objective",
    "Operator",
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
    "StablePCA",
    "Status",
    "TVDenoise",
    "TVRestore",
    "TheoryWarning",
    "TwoBlock",
    "Unsupported",
    "Zero",
    "check_method",
    "solve",
    "solve_many",
    "solve_path",
]
