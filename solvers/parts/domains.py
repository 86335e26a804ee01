"""How far a point lies outside a function's domain."""

from ..arrays import Array, norms
from .functions import L1, Function
from .nonconvex import L0, MCP, SCAD
from .penalties import L21, ElasticL1, FusedL1, GroupL2, L1Distance, Nuclear

FINITE = (L0, L1, L21, MCP, SCAD, ElasticL1, FusedL1, GroupL2, L1Distance, Nuclear)
NO_STEP = 1e-100


def may_constrain(f: Function) -> bool:
    return f.proximal and not f.smooth and type(f) not in FINITE


def distance_to_domain(f: Function, x: Array) -> Array:
    """As its step falls to zero, a proximal map becomes the projection on the domain."""
    return norms(x - f.prox(x.copy(), NO_STEP))
