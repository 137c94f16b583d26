"""A student's own models, against closed forms."""

import numpy as np
import pytest
import sympy as sp
from pytest import approx
from scipy import stats
from scipy.special import lambertw

from tbcore import Flow, Model

from .support import MODELS, error, reference


def infect(source, target, rate):
    return Flow(source, target, rate, infection=True)


def deaths(classes):
    return [Flow(x, None, f"mu*{x}") for x in classes]


def sir(n):
    flows = [infect("S", "I", "beta*S*I/N"), Flow("I", "R", "gamma*I")]
    return Model("SIR", {"S": n - 1, "I": 1, "R": 0}, {"beta": 3, "gamma": 1}, flows, ["I"])


@pytest.mark.parametrize("n", [100, 1e9])
def test_closed_sir(n):
    run, s = sir(n).simulate(200), 1 - 1 / n
    assert sir(n).r0() == approx(3) and str(sir(n).r0_formula()) == "beta/gamma"
    time, height = run.peak("I")
    assert height / n == approx(1 - (1 + np.log(3 * s)) / 3, rel=1e-8)
    assert run.at(time)["S"] / n == approx(1 / 3, rel=1e-5)
    assert run["S"][-1] / n == approx(-lambertw(-3 * s * np.exp(-3)).real / 3, rel=1e-7)
    assert sir(n).proportions().simulate(200)["I"] == approx(run["I"] / n, abs=1e-7)
    with pytest.raises(ValueError, match="not isolated"):
        sir(n).equilibria()


@pytest.mark.parametrize("n", [1, 1e9])
def test_a_conserved_total_adds_no_eigenvalue(n):
    flows = [infect("S", "I", "beta*S*I"), Flow("I", "S", "gamma*I")]
    sis = Model("SIS", {"S": 0.9 * n, "I": 0.1 * n}, {"beta": 4 / n, "gamma": 1}, flows, ["I"])
    free, endemic = sis.equilibria()
    assert sis.r0() == approx(4) == sis.proportions().r0()
    assert endemic.state["I"] == approx(0.75 * n) and endemic.stable and not free.stable
    assert [*free.eigenvalues, *endemic.eigenvalues] == approx([3, -3])


def test_the_fitter_of_two_strains_wins():
    flows = [Flow(None, "S", "mu*N"), infect("S", "A", "a*S*A/N"), infect("S", "B", "b*S*B/N")]
    start, values = {"S": 98, "A": 1, "B": 1}, {"a": 2, "b": 5, "mu": 1}
    model = Model("strains", start, values, flows + deaths("SAB"), ["A", "B"])
    assert model.r0() == approx(5) == float(model.r0_formula().subs(values))
    found = [(round(e.state["A"]), round(e.state["B"]), e.stable) for e in model.equilibria()]
    assert found == [(0, 0, False), (50, 0, False), (0, 80, True)]


def test_host_and_vector():
    flows = [
        infect("S", "I", "a*b*S*Z/H"), Flow("I", "S", "r*I"),
        infect("X", "Z", "a*c*X*I/H"), Flow("Z", "X", "g*Z"),
    ]  # fmt: skip
    start, values = (
        {"S": 99, "I": 1, "X": 1000, "Z": 0},
        {"a": 0.3, "b": 0.5, "c": 0.4, "r": 0.05, "g": 0.1},
    )
    model = Model("Ross", start, values, flows, ["I", "Z"], {"H": "S + I"})
    squared = 10 * 0.3**2 * 0.5 * 0.4 / (0.05 * 0.1)
    assert model.r0() == approx(squared**0.5)
    assert float(model.r0_formula().subs({**values, "H": 100})) == approx(squared**0.5)
    assert model.equilibria()[-1].state["I"] == approx(
        100 * (squared - 1) / (squared + 0.3 * 0.4 / 0.1)
    )


def test_thirty_latent_stages():
    stages = [f"E{i}" for i in range(30)]
    flows = [
        Flow(None, "S", "Lambda"),
        infect("S", "E0", "beta*S*I/N"),
        *deaths(["S", *stages, "I"]),
    ]
    flows += [Flow(a, b, f"k*{a}") for a, b in zip(stages, [*stages[1:], "I"], strict=True)]
    start = {"S": 999, **dict.fromkeys(stages, 0), "E0": 1, "I": 0}
    values = {"Lambda": 100, "beta": 1, "k": 6, "mu": 0.1}
    model = Model("stages", start, values, flows, [*stages, "I"])
    beta, k, mu = sp.symbols("beta k mu")
    assert model.r0_formula() == beta * k**30 / (mu * (k + mu) ** 30)
    assert model.equilibria()[-1].state["S"] == approx(1000 / (10 * (6 / 6.1) ** 30))
    run = model.replace(beta=0, mu=0).simulate(10)
    assert run["I"] == approx(stats.gamma.cdf(run.t, 30, scale=1 / 6), abs=1e-8)


def test_rates_that_depend_on_time():
    seasonal = Model("m", {"I": 1}, {}, [Flow("I", None, "(1 + cos(t))*I")])
    assert seasonal.simulate(5).at(1.234)["I"] == approx(np.exp(-1.234 - np.sin(1.234)))
    pulse = Model("m", {"I": 1}, {}, [Flow(None, "I", "max(0, 1 - (t - 70)^2)")])
    assert pulse.simulate([0, 100])["I"][-1] == approx(1 + 4 / 3)
    with pytest.raises(ValueError, match="depend on time"):
        seasonal.equilibria()


def test_a_stiff_chain():
    flows = [Flow("A", "B", "1e7*A"), Flow("B", None, "0.01*B")]
    run = Model("stiff", {"A": 1, "B": 0}, {}, flows).simulate(100)
    assert run["B"][1:] == approx(np.exp(-0.01 * run.t[1:]), rel=1e-7)
    assert run.peak("B")[0] == approx(np.log(1e9) / 1e7, rel=0.05)


def test_a_population_that_dies_out_is_a_result():
    total = MODELS["halim-bhunu"].simulate(5000)["N"]
    assert np.isfinite(total).all() and total.min() >= 0 and total[-1] < 1e-9


def test_the_fold_of_a_backward_bifurcation():
    # I' = I(beta(1 + 3I)(1 - I) - 1) folds at beta = 3/4, I = 1/3.
    flows = [infect("S", "I", "beta*(1 + 3*I)*S*I"), Flow("I", "S", "I")]
    model = Model("m", {"S": 0.9, "I": 0.1}, {"beta": 1}, flows, ["I"])
    diagram = model.bifurcation("beta", np.linspace(0.5, 1.4, 8))
    ((value, fold),) = diagram.folds
    assert value == approx(0.75, abs=1e-6) and fold.state["I"] == approx(1 / 3, abs=1e-3)
    points = [e for branch in diagram.branches for _, e in branch if e.state["I"] > 1e-3]
    assert {(e.state["I"] > 1 / 3, e.stable) for e in points} == {(True, True), (False, False)}


@pytest.mark.parametrize("seed", range(15))
def test_all_equilibria_of_a_reinfection_model(seed):
    model, draw = MODELS["adetunde-density"], np.random.default_rng(seed)
    model = model.replace(**{x: draw.uniform(*p.range) for x, p in model.parameters.items()})
    r0 = draw.uniform(0.7, 1.2)
    model = model.replace(A=model.values["A"] * model.r0() / r0)
    _, mu, d, b1, b2, k, r1, r2, c, area = model.values.values()
    q = (r2 + k * r1 / (mu + d + r1)) / (mu + k + r2)
    roots = np.roots([(1 - q) * b1 * b2, mu * (b1 - q * b2 + (1 - r0) * b2), mu**2 * (1 - r0)])
    expected = [0, *sorted(x.real * area / c for x in roots if not x.imag and x.real > 0)]
    assert [e.state["I"] for e in model.equilibria()] == approx(expected)


@pytest.mark.parametrize("name", MODELS)
def test_the_books_models_are_solved_accurately(name):
    run = MODELS[name].simulate(50)
    table = run.to_dataframe()[list(run.model.initial)]
    assert error(table.to_numpy().T, reference(run.model, run.t)) < 1e-6


def test_balance_finds_flows_that_divide_by_the_total():
    flows = [Flow(None, "S", "b*N"), Flow("S", None, "b*S*I/N"), *deaths("SI")]
    balance = Model("m", {"S": 1, "I": 1}, {"b": 1, "mu": 1}, flows).balance("(b - mu)*N")
    assert balance.unexplained == [flows[1]] and str(balance.residual) == "-I*S*b/N"
