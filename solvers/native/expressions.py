"""LLVM instructions for the operators and built-in functions of the `language`."""

import platform
from collections.abc import Sequence
from typing import Any, NamedTuple

from llvmlite import ir

INT, FLOAT, BOOL = ir.IntType(64), ir.DoubleType(), ir.IntType(1)
INT32 = ir.IntType(32)
Value = Any

_INSTRUCTIONS = {
    "Add": ("add", "fadd"),
    "Sub": ("sub", "fsub"),
    "Mult": ("mul", "fmul"),
    "Div": (None, "fdiv"),
    "FloorDiv": ("sdiv", None),
    "Mod": ("srem", None),
}
_COMPARISONS = {"Lt": "<", "LtE": "<=", "Gt": ">", "GtE": ">=", "Eq": "==", "NotEq": "!="}
_INTRINSICS = {"abs": "fabs", "sqrt": "sqrt", "copysign": "copysign", "fma": "fmuladd"}
C_FUNCTIONS = (
    *("exp", "exp2", "expm1", "log", "log2", "log10", "log1p", "pow", "cbrt", "hypot"),
    *("sin", "cos", "tan", "asin", "acos", "atan", "atan2", "sinh", "cosh", "tanh"),
    *("asinh", "acosh", "atanh", "erf", "floor", "ceil", "trunc", "rint", "fmod"),
)


class Pointer(ir.PointerType):  # type: ignore[misc]
    """LLVM's opaque `ptr`, with a note of what it points to, for loads, stores and offsets."""

    def __init__(self, target: Any) -> None:
        super().__init__()
        self.target = target

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Pointer) and self.target == other.target

    def __hash__(self) -> int:
        return hash(self.target)


class _Callee(NamedTuple):
    """What llvmlite asks of a function that is called, which an opaque pointer cannot tell."""

    address: Value
    function_type: Any

    def get_reference(self) -> str:
        return self.address.get_reference()


ANY_POINTER = Pointer(ir.IntType(8))


def width_of(value: Value) -> int:
    """The number of lanes of a vector, and 0 for a single number."""
    return value.type.count if isinstance(value.type, ir.VectorType) else 0


def element_of(value: Value) -> Any:
    return value.type.element if width_of(value) else value.type


def vector_of(element: Any, width: int) -> Any:
    return ir.VectorType(element, width) if width else element


class Builder(ir.IRBuilder):  # type: ignore[misc]
    """Operations that convert their operands to a common type, as Python's do."""

    def variable(self, kind: Any, count: int = 0) -> Value:
        """One, or an array. LLVM keeps it in registers, since it is declared in the entry block."""
        with self.goto_entry_block():
            place = self.alloca(ir.ArrayType(kind, count) if count else kind)
        place.type = Pointer(kind)
        return place

    def fetch(self, address: Value, align: int | None = None) -> Value:
        return self.load(address, align=align, typ=address.type.target)

    def offset(self, address: Value, index: Value, inbounds: bool = False) -> Value:
        return self.gep(address, [index], inbounds=inbounds, source_etype=address.type.target)

    def pointing_to(self, kind: Any, address: Value) -> Value:
        return self.bitcast(address, Pointer(kind))

    def convert(self, value: Value, element: Any, width: int = 0) -> Value:
        own = element_of(value)
        wanted = vector_of(element, width_of(value))
        if own != element and element == FLOAT:
            value = self.uitofp(value, wanted) if own == BOOL else self.sitofp(value, wanted)
        elif own != element and element == INT:
            value = self.zext(value, wanted)
        elif own != element:
            value = self.compare("NotEq", value, INT(0))
        if width and not width_of(value):
            first = self.insert_element(ir.VectorType(element, width)(None), value, INT32(0))
            value = self.shuffle_vector(first, first, ir.VectorType(INT32, width)(None))
        return value

    def common(self, values: Sequence[Value], element: Any = None) -> list[Value]:
        if element is None:
            element = FLOAT if FLOAT in map(element_of, values) else INT
        width = max(map(width_of, values))
        return [self.convert(value, element, width) for value in values]

    def arithmetic(self, operator: str, left: Value, right: Value) -> Value:
        on_integers, on_floats = _INSTRUCTIONS[operator]
        left, right = self.common([left, right], None if on_integers else FLOAT)
        instruction = on_floats if element_of(left) == FLOAT else on_integers
        return getattr(self, str(instruction))(left, right)

    def negate(self, value: Value) -> Value:
        return self.fneg(value) if element_of(value) == FLOAT else self.neg(value)

    def compare(self, operator: str, left: Value, right: Value) -> Value:
        left, right = self.common([left, right])
        if element_of(left) == INT:
            return self.icmp_signed(_COMPARISONS[operator], left, right)
        if operator == "NotEq":  # true of NaN
            return self.fcmp_unordered("!=", left, right)
        return self.fcmp_ordered(_COMPARISONS[operator], left, right)

    def choose(self, test: Value, then: Value, otherwise: Value) -> Value:
        then, otherwise = self.common([then, otherwise])
        width = max(width_of(test), width_of(then))
        then, otherwise = (self.convert(v, element_of(v), width) for v in (then, otherwise))
        return self.select(self.convert(test, BOOL), then, otherwise)

    def extreme(self, name: str, left: Value, right: Value) -> Value:
        left, right = self.common([left, right])
        wins = self.compare("Gt" if name == "max" else "Lt", left, right)
        if element_of(left) == FLOAT:
            wins = self.or_(wins, self.compare("NotEq", left, left))
        return self.select(wins, left, right)

    def external(self, name: str, result: Any, arguments: Sequence[Value]) -> Value:
        signature = ir.FunctionType(result, [argument.type for argument in arguments])
        function = self.module.globals.get(name) or ir.Function(self.module, signature, name)
        return self.call(function, arguments)

    def lane_values(self, vector: Value) -> list[Value]:
        return [self.extract_element(vector, INT32(lane)) for lane in range(width_of(vector))]

    def mathematical(self, name: str, arguments: Sequence[Value]) -> Value:
        arguments = self.common(arguments, FLOAT)
        kind, width = arguments[0].type, width_of(arguments[0])
        if name in _INTRINSICS:
            suffix = f"v{width}f64" if width else "f64"
            return self.external(f"llvm.{_INTRINSICS[name]}.{suffix}", kind, arguments)
        if name not in C_FUNCTIONS:
            raise NotImplementedError(f"the function {name}")
        if not width:
            return self.external(name, FLOAT, arguments)
        result = kind(None)
        for lane, numbers in enumerate(zip(*map(self.lane_values, arguments))):
            result = self.insert_element(result, self.external(name, FLOAT, numbers), INT32(lane))
        return result

    def prefetch(self, address: Value) -> None:
        read, to_second_level, data = INT32(0), INT32(2), INT32(1)
        arguments = [self.bitcast(address, ANY_POINTER), read, to_second_level, data]
        self.external("llvm.prefetch.p0", ir.VoidType(), arguments)

    def call_address(self, address: Value, arguments: Sequence[Value]) -> Value:
        signature = ir.FunctionType(INT, [argument.type for argument in arguments])
        return self.call(_Callee(self.inttoptr(address, ANY_POINTER), signature), arguments)

    def set_float_mode(self, keep: Value, add: Value) -> Value:
        if platform.machine().lower() not in ("x86_64", "amd64"):
            return INT(0)
        place = self.variable(INT32)
        self.external("llvm.x86.sse.stmxcsr", ir.VoidType(), [place])
        old = self.zext(self.fetch(place), INT)
        self.store(self.trunc(self.or_(self.and_(old, keep), add), INT32), place)
        self.external("llvm.x86.sse.ldmxcsr", ir.VoidType(), [place])
        return old
