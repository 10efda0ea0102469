"""Checks on a library's private names, for the tests of the engine's patches."""

import ast
import inspect
import textwrap


def parameters(function):
    """Return a function's parameter names, with "async" first if it is a coroutine function."""
    return ["async"] * inspect.iscoroutinefunction(function) + [*inspect.signature(function).parameters]


def attributes_used(code, context=ast.Load):
    """Return the attribute names that a module, class or function reads, or with `ast.Store` assigns."""
    tree = ast.parse(textwrap.dedent(inspect.getsource(code)))
    return {n.attr for n in ast.walk(tree) if isinstance(n, ast.Attribute) and isinstance(n.ctx, context)}
