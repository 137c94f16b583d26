"""Hold a model against a paper: its printed equations, and its count of people."""

from collections.abc import Mapping
from dataclasses import dataclass

import sympy as sp

from .declaration import Declaration, Flow, N
from .markup import Math, Table
from .names import ModelError, Names
from .rates import tex, tree


@dataclass(frozen=True, repr=False)
class Comparison(Table):
    """Declared against printed equations. ``differences`` holds model minus paper, by class.

    >>> comparison = seir.compare({"S": "Lambda - lambda*S - mu*S", "E": "lambda*S - k*E",
    ...                            "I": "k*E - (r + mu)*I", "R": "r*I - mu*R"})
    >>> comparison.agrees, comparison.differences
    (False, {'E': -E*mu})
    """

    differences: Mapping[str, sp.Expr]

    @property
    def agrees(self) -> bool:
        return not self.differences

    def __bool__(self) -> bool:
        return self.agrees


@dataclass(frozen=True, repr=False)
class Balance(Table):
    """The flows to and from outside. ``residual`` is the change of N beyond what was expected,
    and ``unexplained`` holds the flows behind it.

    >>> balance = seir.balance("Lambda - mu*N")
    >>> balance.residual, balance.unexplained
    (0, [])
    """

    residual: sp.Expr
    unexplained: list[Flow]


def compare(model: Declaration, printed: Mapping[str, str], total: float | None) -> Comparison:
    for name in printed:
        model.initial[name]  # an unknown class raises
    printed = Names(printed)
    if missing := [x for x in model.initial if x not in printed]:
        raise ModelError(f"there is no printed equation for {', '.join(missing)}")
    rows, differences, terms = [], {}, model.system.terms
    for x, derivative in zip(model.initial, model.system.derivatives, strict=True):
        ours, theirs = derivative, model.expression(printed[x])
        gap = model.system.simplest(ours - theirs).subs({} if total is None else {N: total})
        if sp.simplify(gap) == 0:
            outcome: list[object] = [f"all {len(terms(theirs))}", "none", "none"]
        else:
            differences[x], ours, theirs = gap, terms(ours), terms(theirs)
            outcome = [len(ours & theirs), sp.Add(*theirs - ours), sp.Add(*ours - theirs)]
        rows.append([Math(f"{tex(tree(x))}' = {tex(tree(printed[x]))}"), *outcome])
    return Comparison(
        ["Printed", "Terms shared", "Only printed", "Only declared"], rows, differences
    )


def balance(model: Declaration, expected: str) -> Balance:
    system = model.system
    gap = sum(system.derivatives) - model.expression(expected)
    residual = system.simplest(gap)
    stray = {term.as_coeff_Mul()[1] for term in system.terms(gap) if residual != 0}
    rows, unexplained = [], []
    for flow, rate in zip(model.flows, system.rates, strict=True):
        if None in (flow.source, flow.target):
            odd = any(term.as_coeff_Mul()[1] in stray for term in system.terms(rate))
            unexplained += [flow] * odd
            nowhere = "no: enters from nowhere" if flow.target else "no: leaves for nowhere"
            rows.append([flow, Math(tex(tree(flow.rate))), nowhere if odd else "yes"])
    return Balance(["Flow", "Rate", "Accounted for"], rows, residual, unexplained)
