"""Evaluates the expressions of one function. Plain Python values are constants."""

import ast
import builtins
import operator
from collections.abc import Callable, Iterator
from types import FunctionType
from typing import Any

import numpy as np

from mpcnav_gym.native.translation.emitter import Emitter, Untranslatable
from mpcnav_gym.native.translation.structures import Maybe, TracedMemory, Unusable, choose, settle
from mpcnav_gym.native.translation.traced import TRUTH, Traced, lift

OPERATORS: dict[type, str] = {
    **{ast.Add: "add", ast.Sub: "sub", ast.Mult: "mul", ast.Div: "truediv", ast.Pow: "pow"},
    **{ast.FloorDiv: "floordiv", ast.Mod: "mod", ast.MatMult: "matmul"},
    **{ast.BitAnd: "and", ast.BitOr: "or", ast.USub: "neg", ast.Invert: "invert"},
    **{ast.Lt: "lt", ast.LtE: "le", ast.Gt: "gt", ast.GtE: "ge", ast.Eq: "eq", ast.NotEq: "ne"},
}


class Expressions:
    """One method for each kind of syntax node.

    Attributes:
        calls: Makes calls and reads attributes (see `calls.Calls`).
        names: The function's local names.
    """

    def __init__(self, calls: Any, function: FunctionType, names: dict[str, Any]) -> None:
        self.calls, self.function, self.names = calls, function, names
        self.code: Emitter = calls.code
        cells = zip(function.__code__.co_freevars, function.__closure__ or (), strict=True)
        self._enclosing = {name: cell.cell_contents for name, cell in cells}

    def visit(self, node: ast.AST) -> Any:
        """Return a node's value, which may be a `Maybe`."""
        method = getattr(self, f"_{type(node).__name__.lower()}", None)
        if method is None:
            raise Untranslatable(f"{type(node).__name__} is not translated")
        value = method(node)
        if isinstance(value, Unusable):
            raise Untranslatable(value.reason)
        return lift(self.code, value) if isinstance(value, np.ndarray) else value

    def value(self, node: ast.AST) -> Any:
        """Return a node's value where None would be an error."""
        return present(self.visit(node))

    def test(self, node: ast.AST) -> Any:
        """Return a node's truth, as a bool or a traced one."""
        if isinstance(node, ast.BoolOp):
            return self._boolop(node, self.test)
        return self.truth(self.visit(node))

    def truth(self, value: Any) -> Any:
        """Return `bool(value)`."""
        if isinstance(value, Maybe):
            return choose(self.code, value.present, lambda: self.truth(value.value), lambda: False)
        if isinstance(value, Traced):
            if value.ndim:
                raise Untranslatable("the truth of an array")
            return value if value.dtype == TRUTH else value != 0
        return (
            self.truth(self.calls.length(value)) if hasattr(type(value), "__len__") else bool(value)
        )

    def assign(self, target: ast.AST, value: Any) -> None:
        """Bind a name, unpack, or store into an array, the memory or a new dataclass."""
        if isinstance(target, ast.Name):
            self.names[target.id] = settle(value)
        elif isinstance(target, ast.Subscript):
            holder, key = self.value(target.value), self.value(target.slice)
            if not isinstance(holder, Traced | TracedMemory):
                raise Untranslatable(f"a store into a {type(holder).__name__}")
            holder[key] = present(value) if isinstance(holder, Traced) else value
        elif isinstance(target, ast.Attribute):
            self.calls.set_attribute(self.value(target.value), target.attr, settle(value))
        else:
            assert isinstance(target, ast.Tuple | ast.List)
            # Python works out all of `a[0], a[1] = a[1] + 1, a[0] + 1` before it stores any.
            entries, places = settle(self.entries(value)), list(target.elts)
            for at, place in enumerate(places):
                if isinstance(place, ast.Starred):
                    rest = slice(at, len(entries) - len(places) + at + 1)
                    places[at], entries[rest] = place.value, [entries[rest]]
            for place, entry in zip(places, entries, strict=True):
                self.assign(place, entry)

    def entries(self, value: Any) -> list[Any]:
        """Return `list(value)`, whose length must be fixed."""
        return [lift(self.code, e) if isinstance(e, np.ndarray) else e for e in present(value)]

    def _constant(self, node: ast.Constant) -> Any:
        return node.value

    def _name(self, node: ast.Name) -> Any:
        if node.id in self.names:
            return self.names[node.id]
        scopes = (self._enclosing, self.function.__globals__, vars(builtins))
        if node.id in self.function.__code__.co_varnames:
            raise Untranslatable(f"{node.id} may not be set")
        return next(scope[node.id] for scope in scopes if node.id in scope)

    def _namedexpr(self, node: ast.NamedExpr) -> Any:
        self.assign(node.target, self.visit(node.value))
        return self.names[node.target.id]

    def _attribute(self, node: ast.Attribute) -> Any:
        return self.calls.attribute(self.value(node.value), node.attr)

    def _subscript(self, node: ast.Subscript) -> Any:
        return self.calls.item(self.value(node.value), self.value(node.slice))

    def _slice(self, node: ast.Slice) -> slice:
        return slice(*(end and self.value(end) for end in (node.lower, node.upper, node.step)))

    def _list(self, node: ast.List | ast.Tuple) -> list[Any]:
        return self._listed(node.elts)

    def _tuple(self, node: ast.Tuple) -> tuple[Any, ...]:
        return tuple(self._listed(node.elts))

    def _listed(self, nodes: list[ast.expr]) -> list[Any]:
        found: list[Any] = []
        for node in nodes:
            found = settle(found) if _may_write(node) else found
            if isinstance(node, ast.Starred):
                found += self.entries(self.visit(node.value))
            else:
                found.append(self.visit(node))
        return found

    def _listcomp(self, node: ast.ListComp | ast.GeneratorExp) -> list[Any]:
        def each(clauses: list[ast.comprehension]) -> Iterator[Any]:
            if not clauses:
                yield settle(self.visit(node.elt))
                return
            for entry in self.entries(self.visit(clauses[0].iter)):
                self.assign(clauses[0].target, entry)
                if all(self.test(condition) for condition in clauses[0].ifs):
                    yield from each(clauses[1:])

        outer, self.names = self.names, dict(self.names)
        found, self.names = list(each(node.generators)), outer
        return found

    _generatorexp = _listcomp

    def _binop(self, node: ast.BinOp) -> Any:
        return operate(node.op, *map(present, self._listed([node.left, node.right])))

    def _unaryop(self, node: ast.UnaryOp) -> Any:
        if isinstance(node.op, ast.Not):
            return _negated(self.test(node.operand))
        return operate(node.op, self.value(node.operand))

    def _boolop(self, node: ast.BoolOp, read: Callable[[ast.AST], Any] | None = None) -> Any:
        first = settle((read or self.visit)(node.values[0]))
        if len(node.values) == 1:
            return first

        def rest() -> Any:
            return self._boolop(ast.BoolOp(node.op, node.values[1:]), read)

        if isinstance(node.op, ast.And):
            return choose(self.code, self.truth(first), rest, lambda: first)
        return choose(self.code, self.truth(first), lambda: present(first), rest)

    def _ifexp(self, node: ast.IfExp) -> Any:
        test = self.test(node.test)
        return choose(
            self.code, test, lambda: self.visit(node.body), lambda: self.visit(node.orelse)
        )

    def _compare(self, node: ast.Compare) -> Any:
        [sign], (left, right) = node.ops, self._listed([node.left, *node.comparators])
        if isinstance(sign, ast.Is | ast.IsNot):
            same = ~left.present if isinstance(left, Maybe) and right is None else left is right
            return same if isinstance(sign, ast.Is) else _negated(same)
        if isinstance(sign, ast.In | ast.NotIn):
            within = right.has(left) if isinstance(right, TracedMemory) else left in right
            return within if isinstance(sign, ast.In) else _negated(within)
        if isinstance(left, Maybe) or isinstance(right, Maybe):
            raise Untranslatable("a comparison with what may be None")
        bound = left.bound if isinstance(left, Traced) and isinstance(right, int) else None
        if isinstance(sign, ast.Gt) and bound is not None and bound <= right:
            return False
        return operate(sign, left, right)

    def _call(self, node: ast.Call) -> Any:
        function = self.value(node.func)
        if function is super:
            return super(self._enclosing["__class__"], self.names["self"])
        values = self._listed([*node.args, *(keyword.value for keyword in node.keywords)])
        split = len(values) - len(node.keywords)
        named = {str(k.arg): v for k, v in zip(node.keywords, values[split:], strict=True)}
        return self.calls.call(function, values[:split], named)


def operate(sign: ast.AST, *operands: Any, in_place: bool = False) -> Any:
    """Apply an operator."""
    return getattr(operator, f"__{'i' * in_place}{OPERATORS[type(sign)]}__")(*operands)


def present(value: Any) -> Any:
    """Return the value that a `Maybe` has when it has one."""
    return value.value if isinstance(value, Maybe) else value


def _negated(truth: Any) -> Any:
    return ~truth if isinstance(truth, Traced) else not truth


def _may_write(node: ast.AST) -> bool:
    """Tell whether evaluating a node could change an array that an earlier operand reads."""
    calls = [each.func for each in ast.walk(node) if isinstance(each, ast.Call)]
    homes = [getattr(getattr(call, "value", None), "id", None) for call in calls]
    return any(home not in ("np", "math") for home in homes)
