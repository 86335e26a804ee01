"""From source in the `language` to LLVM's intermediate representation."""

import ast
from collections.abc import Callable, Mapping, Sequence
from functools import partial, reduce
from typing import Any, NamedTuple

from llvmlite import ir

from .expressions import BOOL, FLOAT, INT, Builder, Pointer, Value, element_of, vector_of, width_of

_TYPES = {
    "int": INT,
    "float": FLOAT,
    "Floats": Pointer(FLOAT),
    "Ints": Pointer(INT),
    "None": ir.VoidType(),
}
_RECORD = Pointer(INT)


class _Record(NamedTuple):
    address: Value
    fields: dict[str, str]
    """The name of each field's type."""


def _type(name: str) -> Any:
    return _TYPES.get(name, _RECORD)


def _plain(value: Value) -> Value:
    return value.address if isinstance(value, _Record) else value


def translate(source: str, constants: Mapping[str, Any]) -> str:
    """The source's records and functions as an LLVM module. It may name the constants."""
    statements = ast.parse(source).body
    records = {
        node.name: {
            ast.unparse(field.target): ast.unparse(field.annotation)
            for field in node.body
            if isinstance(field, ast.AnnAssign)
        }
        for node in statements
        if isinstance(node, ast.ClassDef)
    }
    module = ir.Module()
    definitions = [node for node in statements if isinstance(node, ast.FunctionDef)]
    for node in definitions:
        inputs = [_type(_annotation(argument.annotation)) for argument in node.args.args]
        signature = ir.FunctionType(_type(_annotation(node.returns)), inputs)
        function = ir.Function(module, signature, node.name)
        if node.name.startswith("_"):
            function.linkage = "internal"
            function.attributes.add("alwaysinline")
    for node in definitions:
        _Function(module.globals[node.name], records, constants).define(node)
    return str(module)


def _annotation(node: ast.expr | None) -> str:
    return ast.unparse(node) if node else "None"


class _Function:
    def __init__(
        self, function: Any, records: dict[str, dict[str, str]], constants: Mapping[str, Any]
    ) -> None:
        self.function, self.records, self.constants = function, records, constants
        self.builder = Builder(function.append_basic_block("entry"))
        self.variables: dict[str, Value] = {}
        self.lane_index, self.width = "", 0

    def define(self, node: ast.FunctionDef) -> None:
        body = self.function.append_basic_block("body")
        self.builder.branch(body)
        self.builder.position_at_end(body)
        for argument, value in zip(node.args.args, self.function.args):
            self.assign(argument.arg, self.typed(value, _annotation(argument.annotation)))
        self.block(node.body)
        if not self.builder.block.is_terminated:
            self.builder.ret_void()

    def typed(self, value: Value, name: str) -> Value:
        return _Record(value, self.records[name]) if name in self.records else value

    def assign(self, name: str, value: Value) -> None:
        if isinstance(value, _Record):
            self.variables[name] = value
            return
        if name not in self.variables or self.variables[name].type.target != value.type:
            self.variables[name] = self.builder.variable(value.type)
        self.builder.store(value, self.variables[name])

    def read(self, name: str) -> Value:
        if name not in self.variables:
            return self.number(self.constants[name])
        place = self.variables[name]
        return place if isinstance(place, _Record) else self.builder.fetch(place)

    def number(self, value: float) -> Value:
        return FLOAT(value) if isinstance(value, float) else INT(int(value))

    def block(self, statements: Sequence[ast.stmt]) -> None:
        for statement in statements:
            self.statement(statement)

    def statement(self, node: ast.stmt) -> None:
        match node:
            case ast.Expr(ast.Constant()) | ast.Pass():
                pass
            case ast.Expr(value):
                self.value(value)
            case ast.Assign([target], value):
                self.store(target, self.value(value))
            case ast.AugAssign(target, operator, value):
                self.store(target, self.value(ast.BinOp(target, operator, value)))
            case ast.Return(None):
                self.builder.ret_void()
            case ast.Return(ast.expr() as value):
                kind = self.function.ftype.return_type
                self.builder.ret(self.builder.convert(self.value(value), kind))
            case ast.If(test, body, otherwise):
                with self.builder.if_else(self.truth(test)) as (then, orelse):
                    with then:
                        self.block(body)
                    with orelse:
                        self.block(otherwise)
            case ast.While(test, body):
                self.repeat(lambda: self.truth(test), lambda: self.block(body))
            case ast.For(ast.Name(index), ast.Call(ast.Name("range"), bounds), body):
                values = [self.value(bound) for bound in bounds]
                if len(values) == 1:
                    values.insert(0, INT(0))
                self.count(index, body, *values)
            case ast.For(ast.Name(index), ast.Call(ast.Name("lanes"), [count]), body):
                self.lanes(index, body, self.value(count))
            case _:
                raise NotImplementedError(ast.unparse(node))

    def repeat(self, test: Callable[[], Value], body: Callable[[], None]) -> None:
        head, inside, end = map(self.function.append_basic_block, ("test", "loop", "end"))
        self.builder.branch(head)
        self.builder.position_at_end(head)
        self.builder.cbranch(test(), inside, end)
        self.builder.position_at_end(inside)
        body()
        self.builder.branch(head)
        self.builder.position_at_end(end)

    def count(
        self, index: str, body: Sequence[ast.stmt], start: Value, stop: Value, step: Value = None
    ) -> None:
        def turn() -> None:
            self.block(body)
            self.assign(index, self.builder.add(self.read(index), step or INT(1), flags=["nsw"]))

        self.assign(index, start)
        self.repeat(lambda: self.builder.compare("Lt", self.read(index), stop), turn)

    def lanes(self, index: str, body: Sequence[ast.stmt], count: Value) -> None:
        """Whole vectors first, and then the rest as vectors of one lane."""
        build, most = self.builder, self.constants["LANES"]
        combine: dict[str, Callable[[Value, Value], Value]] = {}
        for statement in body:
            match statement:
                case ast.AugAssign(ast.Name(name)):
                    combine[name] = build.fadd
                case ast.Assign([ast.Name(name)], ast.Call(ast.Name("max"), [ast.Name(old), _])):
                    if old == name:
                        combine[name] = partial(build.extreme, "max")
        whole = build.sub(count, build.srem(count, INT(most)))
        for width, start, stop in ((most, INT(0), whole), (1, whole, count)):
            outer = dict(self.variables)
            before = {name: self.read(name) for name in combine}
            for name, value in before.items():
                first = FLOAT(0.0) if combine[name] == build.fadd else value
                self.assign(name, build.convert(first, FLOAT, width))
            self.lane_index, self.width = index, width
            self.count(index, body, start, stop, INT(width))
            self.lane_index = ""
            parts = {name: build.lane_values(self.read(name)) for name in combine}
            self.variables = outer
            for name, values in parts.items():
                while len(values) > 1:
                    half = len(values) // 2
                    values = list(map(combine[name], values[:half], values[half:]))
                self.assign(name, combine[name](before[name], values[0]))

    def address(self, node: ast.expr) -> Value:
        """Of a record's field or an array's entry; in a loop over lanes, of several entries."""
        if isinstance(node, ast.Attribute):
            record = self.value(node.value)
            word = self.builder.offset(record.address, INT(list(record.fields).index(node.attr)))
            return self.builder.pointing_to(_type(record.fields[node.attr]), word)
        assert isinstance(node, ast.Subscript)
        entry = self.builder.offset(self.value(node.value), self.value(node.slice), inbounds=True)
        names = [part.id for part in ast.walk(node.slice) if isinstance(part, ast.Name)]
        if self.lane_index in names:
            return self.builder.pointing_to(vector_of(FLOAT, self.width), entry)
        return entry

    def store(self, target: ast.expr, value: Value) -> None:
        if isinstance(target, ast.Name):
            self.assign(target.id, value)
            return
        address = self.address(target)
        model = address.type.target(None)
        self.builder.store(
            self.builder.convert(value, element_of(model), width_of(model)), address, align=8
        )

    def truth(self, node: ast.expr) -> Value:
        return self.builder.convert(self.value(node), BOOL)

    def value(self, node: ast.expr) -> Value:
        build = self.builder
        match node:
            case ast.Constant(int() | float() as number):
                return self.number(number)
            case ast.Name(name):
                return self.read(name)
            case ast.Attribute(record, field):
                kind = self.value(record).fields[field]
                return self.typed(build.fetch(self.address(node)), kind)
            case ast.Subscript(array, ast.Slice(ast.expr() as start)):
                return build.offset(self.value(array), self.value(start))
            case ast.Subscript():
                return build.fetch(self.address(node), align=8)
            case ast.BinOp(left, ast.Add() | ast.Sub() as operator, right):
                return self.sum(left, isinstance(operator, ast.Sub), right)
            case ast.BinOp(left, operator, right):
                name = type(operator).__name__
                return build.arithmetic(name, self.value(left), self.value(right))
            case ast.UnaryOp(ast.USub(), operand):
                return build.negate(self.value(operand))
            case ast.UnaryOp(ast.Not(), operand):
                return build.not_(self.truth(operand))
            case ast.BoolOp(joint, operands):
                truths = build.common([self.truth(operand) for operand in operands], BOOL)
                return reduce(build.and_ if isinstance(joint, ast.And) else build.or_, truths)
            case ast.Compare(left, [comparison], [right]):
                return build.compare(type(comparison).__name__, self.value(left), self.value(right))
            case ast.IfExp(test, then, otherwise):
                return build.choose(self.value(test), self.value(then), self.value(otherwise))
            case ast.Call(ast.Name(name), arguments):
                return self.call(name, [_plain(self.value(argument)) for argument in arguments])
        raise NotImplementedError(ast.unparse(node))

    def factors(self, node: ast.expr) -> list[Value]:
        if isinstance(node, ast.BinOp) and isinstance(node.op, ast.Mult):
            return [self.value(node.left), self.value(node.right)]
        return [self.value(node)]

    def sum(self, left: ast.expr, subtract: bool, right: ast.expr) -> Value:
        """In vectors, a product that is written inside a sum is rounded only once."""
        build, times = self.builder, partial(self.builder.arithmetic, "Mult")
        first, second = self.factors(left), self.factors(right)
        if not any(map(width_of, first + second)) or len(first + second) == 2:
            operator = "Sub" if subtract else "Add"
            return build.arithmetic(operator, reduce(times, first), reduce(times, second))
        if subtract:
            second[0] = build.negate(build.convert(second[0], FLOAT))
        if len(second) == 1:
            first, second = second, first
        return build.mathematical("fma", [*second, reduce(times, first)])

    def call(self, name: str, arguments: list[Value]) -> Value:
        build = self.builder
        match name, arguments:
            case "float", [value]:
                return build.convert(value, FLOAT)
            case "max" | "min", [left, right]:
                return build.extreme(name, left, right)
            case "clip", [value, lower, upper]:
                value = build.choose(build.compare("Lt", value, lower), lower, value)
                return build.choose(build.compare("Gt", value, upper), upper, value)
            case "as_blocks", [array, width]:
                return build.pointing_to(vector_of(FLOAT, width.constant), array)
            case "new_blocks", [count, width]:
                return build.variable(vector_of(FLOAT, width.constant), count.constant)
            case "call", [address, *rest]:
                return build.call_address(address, rest)
            case "prefetch" | "set_float_mode", _:
                return getattr(build, name)(*arguments)
        function = self.function.module.globals.get(name)
        if function is None or not (function.linkage == "internal" or function.blocks):
            return build.mathematical(name, arguments)
        for at, kind in enumerate(function.ftype.args):
            if arguments[at].type == INT and kind == _RECORD:
                arguments[at] = build.inttoptr(arguments[at], kind)
        return build.call(function, arguments)
