"""Runs the statements of one function. A test on a traced value becomes a branch or loop in C."""

import ast
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

from mpcnav_gym.native.translation.emitter import Block, Untranslatable
from mpcnav_gym.native.translation.expressions import Expressions, operate
from mpcnav_gym.native.translation.structures import Unusable, join, settle
from mpcnav_gym.native.translation.traced import NUMBERS, WHOLE, Traced, common, lift, number


class Range(NamedTuple):
    """`range(stop)` for a traced `stop`."""

    stop: Any


class Frame(Expressions):
    """One inlined call. A statement's method returns True if nothing after it can be reached."""

    def run(self, body: Sequence[ast.stmt]) -> Any:
        """Return the function's result."""
        self._returns: list[tuple[Block, Any]] = []
        self._end, self._outermost = self.code.name("end"), self.code.block
        self._leave_loop: Callable[[str], None] = self.code.line
        if not self._block(body):
            self._returns.append((self.code.reserve(), None))
        self.code.line(f"{self._end}:")
        return join(self.code, self._returns)

    def _block(self, body: Sequence[ast.stmt]) -> bool:
        for statement in body:
            try:
                if self.visit(statement):
                    return True
            except Exception as error:
                line = self.function.__code__.co_firstlineno + statement.lineno - 1
                error.add_note(f"in {self.function.__qualname__}, near line {line}")
                raise
        return False

    def _expr(self, node: ast.Expr) -> None:
        self.visit(node.value)

    def _pass(self, node: ast.stmt) -> None:
        pass

    _assert = _pass

    def _assign(self, node: ast.Assign) -> None:
        value = self.visit(node.value)
        value = settle(value) if len(node.targets) > 1 else value
        for target in node.targets:
            self.assign(target, value)

    def _annassign(self, node: ast.AnnAssign) -> None:
        if node.value is not None:
            self.assign(node.target, self.visit(node.value))

    def _augassign(self, node: ast.AugAssign) -> None:
        before, change = self.value(node.target), self.value(node.value)
        if isinstance(before, Traced) and before.ndim:
            operate(node.op, before, change, in_place=True)
        elif isinstance(before, list):
            raise Untranslatable("changing a list")
        else:
            self.assign(node.target, operate(node.op, before, change))

    def _return(self, node: ast.Return) -> bool:
        value = None if node.value is None else settle(self.visit(node.value))
        self._returns.append((self.code.reserve(), value))
        if self.code.block is not self._outermost:
            self.code.line(f"goto {self._end}")
        return True

    def _if(self, node: ast.If) -> bool:
        test = self.test(node.test)
        if not isinstance(test, Traced):
            return self._block(node.body if test else node.orelse)
        before, ends = self.names, []
        for header, body in [(f"if ({test})", node.body), ("else", node.orelse)]:
            self.names = dict(before)
            with self.code.nested(header) as block:
                if not self._block(body):
                    ends.append((block, self.names))
        # A name that one branch lacks is only read where the other has run, or Python would raise.
        every = dict.fromkeys(name for _, names in ends for name in names)
        self.names = {
            name: join(self.code, [(block, names[name]) for block, names in ends if name in names])
            for name in every
        }
        return not ends

    def _for(self, node: ast.For) -> bool:
        values = self.visit(node.iter)
        if isinstance(values, range) and (values.start, values.step) == (0, 1):
            values = Range(values.stop)
        if node.orelse:
            raise Untranslatable("a loop with `else`")
        if isinstance(values, Range):
            index = self.code.name("i")

            def enter() -> None:
                self.assign(node.target, number(self.code, index, WHOLE))

            self._loop(f"FOR({index}, {values.stop})", enter, node)
            return False
        return self._unroll(node, self.entries(values))

    def _unroll(self, node: ast.For, values: list[Any]) -> bool:
        outer, block = self._leave_loop, self.code.block
        jumps: list[str] = []

        def leave(jump: str) -> None:
            if self.code.block is not block:
                raise Untranslatable("leaving a loop over a list on a test of a traced value")
            jumps.append(jump)

        self._leave_loop, returned = leave, False
        for value in values:
            jumps.clear()
            self.assign(node.target, value)
            returned = self._block(node.body) and not jumps
            if returned or "break" in jumps:
                break
        self._leave_loop = outer
        return returned

    def _while(self, node: ast.While) -> None:
        def enter() -> None:
            self.code.line(f"if (!{lift(self.code, self.test(node.test))}) break")

        self._loop("for (;;)", enter, node)

    def _loop(self, header: str, enter: Callable[[], None], node: ast.For | ast.While) -> None:
        """Only numbers can carry over from one round to the next, and out of the loop."""
        code, before = self.code, self.names
        names = [each for each in ast.walk(node) if isinstance(each, ast.Name)]
        bound = dict.fromkeys(name.id for name in names if isinstance(name.ctx, ast.Store))
        carried, lost = {}, {}
        for name in bound:
            value = before.get(name)
            if isinstance(value, NUMBERS) or (isinstance(value, Traced) and not value.ndim):
                carried[name] = lift(code, value).copy()
                carried[name].bound = None
            else:
                lost[name] = Unusable(f"{name} is set in a loop, and is not a number before it")

        def leave(jump: str) -> None:
            for name, variable in carried.items():
                value = lift(code, self.names[name])
                if value.ndim or common([value, variable]) != variable.dtype:
                    raise Untranslatable(f"{name} changes its type in a loop")
                code.line(f"{variable} = {value}")
            code.line(jump)

        outer, self._leave_loop = self._leave_loop, leave
        with code.nested(header):
            self.names = before | lost | {name: one.copy() for name, one in carried.items()}
            enter()
            if not self._block(node.body):
                leave("continue")
        self.names, self._leave_loop = before | lost | carried, outer

    def _break(self, node: ast.Break | ast.Continue) -> bool:
        self._leave_loop(type(node).__name__.lower())
        return True

    _continue = _break
