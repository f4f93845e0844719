"""A field written as a formula in x, y and z. It is parsed and interpreted, never executed."""

import ast
from typing import Any

import numpy as np

from fem_cauchy.arrays import Floats
from fem_cauchy.errors import InputError, choices

_FUNCTIONS: dict[str, Any] = {
    name: getattr(np, name)
    for name in ("exp", "log", "sqrt", "abs", "sin", "cos", "tan", "sinh", "cosh", "tanh", "hypot")
} | {"atan2": np.arctan2, "min": np.minimum, "max": np.maximum}
_OPERATORS: dict[type, Any] = {
    ast.Add: np.add,
    ast.Sub: np.subtract,
    ast.Mult: np.multiply,
    ast.Div: np.divide,
    ast.Pow: np.power,
    ast.USub: np.negative,
    ast.UAdd: np.positive,
}


def evaluate(formula: str, points: Floats, frame: int = 0) -> Floats:
    """The formula at the points. It may also use r, theta, pi and frame."""
    x, y, z = np.pad(points, ((0, 0), (0, 3 - points.shape[1]))).T
    names = {"x": x, "y": y, "z": z, "r": np.linalg.norm(points, axis=1), "theta": np.arctan2(y, x)}
    try:
        tree = ast.parse(formula.replace("^", "**").strip(), mode="eval").body
        with np.errstate(all="ignore"):
            value = _value(tree, names | {"pi": np.pi, "frame": float(frame)})
    except (SyntaxError, RecursionError, MemoryError, OverflowError):
        raise InputError(f"cannot read {formula!r}. Write it like 'exp(2*x) * cos(2*y)'.") from None
    return np.broadcast_to(value, len(points)).astype(float)


def _value(node: ast.expr, names: dict[str, Any]) -> Any:
    match node:
        case ast.Constant(value=int() | float() as number):
            return float(number)
        case ast.Name(id=name):
            if name not in names:
                raise InputError(f"unknown name '{name}'. {choices(name, names)}")
            return names[name]
        case ast.BinOp(left, operator, right) if type(operator) in _OPERATORS:
            return _OPERATORS[type(operator)](_value(left, names), _value(right, names))
        case ast.UnaryOp(operator, operand) if type(operator) in _OPERATORS:
            return _OPERATORS[type(operator)](_value(operand, names))
        case ast.Call(ast.Name(id=name), arguments, []):
            if name not in _FUNCTIONS:
                raise InputError(f"unknown function '{name}'. {choices(name, _FUNCTIONS)}")
            if len(arguments) != _FUNCTIONS[name].nin:
                raise InputError(f"{name} takes {_FUNCTIONS[name].nin} argument(s). Correct it.")
            return _FUNCTIONS[name](*(_value(argument, names) for argument in arguments))
    raise InputError(f"'{ast.unparse(node)}' is not arithmetic. Use only + - * / ^ and functions.")
