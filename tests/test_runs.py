"""Runs on a calendar, with switches, tallies and outputs. Expected values are closed forms."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.optimize import brentq

from tbcore import ModelError, Parameter

from .models import dated, declare, emptied, second_epidemic

WEEKS = [0.5, 25, 77.77, 199]


@pytest.mark.parametrize(
    ("pulse", "area"),
    [
        ("max(0, 1 - ((t - w)*104)^2)", 4 / 3 / 104),
        ("(w <= t < w + 1/52)", 1 / 52),
        ("1e4*(t > w)*(t < w + 1e-6)", 0.01),
        ("exp(-((t - w)*200)^2)", np.sqrt(np.pi) / 200),
    ],
)
def test_no_campaign_is_stepped_over(pulse, area):
    model = declare(dict(L=1000, T=0), [f"L>T 50*{pulse}*L"], w=25)
    treated = pytest.approx(1000 * (1 - np.exp(-50 * area)), abs=1e-3)
    for week in WEEKS:
        assert model.replace(w=week).simulate(200)["T"][-1] == treated
    assert all(x == treated for x in model.sweep([0, 200], w=WEEKS)["T"][:, -1])


def test_a_steep_sigmoid():
    model = declare(dict(S=1000, V=0), ["S>V 0.1*S/(1 + exp(-20*(t - 50)))"])
    assert model.simulate(60)["S"][-1] == pytest.approx(1000 / np.e)


def test_the_solver_does_not_look_past_the_end():
    model = declare(dict(S=1000, I=0), ["S>I 0.01*S*sqrt(1 - t/10)"])
    assert model.simulate(10)["S"][-1] == pytest.approx(1000 * np.exp(-0.01 * 20 / 3))


def test_a_vanishing_number_of_cases_seeds_the_second_epidemic():
    mu, options = 1 / 25550, {"method": "DOP853", "rtol": 1e-12, "atol": 1e-14}

    def slope(t, S, I, R):
        N = S + I + R
        return [mu * N - 0.5 * S * I / N - mu * S, 0.5 * S / N - 0.1 - mu, 0.1 * I - mu * R]

    def seeding(t, y):
        dS, growth, dR = slope(t, *y)
        return [dS, 1 - t / 2 + growth * y[1], dR]

    S, I, R = solve_ivp(seeding, (0, 2), [99, 0, 0], **options).y[:, -1]
    in_logs = solve_ivp(
        lambda t, y: slope(t, y[0], np.exp(y[1]), y[2]),
        (2, 14000),
        [S, np.log(I), R],
        max_step=5,
        **options,
    )
    assert second_epidemic().simulate(14000)["S"][-1] == pytest.approx(in_logs.y[0, -1], abs=1e-4)


@pytest.mark.parametrize(("mu", "L"), [(5, 5), (12, 0)])
def test_a_population_may_die_out_and_fill_again(mu, L):
    model, t = emptied(mu, L), np.linspace(0, 100, 501)
    total = 1010 * np.exp(-mu * t) - L / mu * np.expm1(-mu * np.maximum(t - 90, 0))
    assert model.simulate(t)["N"] == pytest.approx(total, rel=1e-6, abs=1e-9)
    assert model.sweep(t, I=[1, 10])["N"][1] == pytest.approx(total, rel=1e-6, abs=1e-9)


def test_a_tally_stays_out_of_the_total():
    sizes, flows = dict(S=999, I=1, R=0, C=0), ["S>I* 2*S*I/N", "I>R I", ">C 2*S*I/N"]
    with pytest.warns(UserWarning, match="C is only fed from outside"):
        declare(sizes, flows, "I")
    run = declare(sizes, flows, "I", uncounted=["C"]).simulate(100)
    left = brentq(lambda S: S - 999 * np.exp(-2 * (1000 - S) / 1000), 1, 500)
    assert run["C"][-1] == pytest.approx(999 - left)
    assert run.total("2*S*I/N") == pytest.approx(run["C"], abs=1e-5)
    assert run["N"] == pytest.approx(1000) and run.at(5)["N"] == pytest.approx(1000)


def test_a_calendar_a_trend_and_a_policy():
    model = dated()
    run = model.simulate(2030)
    years = run.t - 2000
    left = 1000 * np.exp(-0.1 * years + 0.02 * 0.1 * years**2 / 2 - 0.2 * np.maximum(years - 15, 0))
    assert run.t[0] == 2000 and run["E"] == pytest.approx(left)
    assert run["incidence"] == pytest.approx(0.1 * (1 - 0.02 * years) * left)
    assert run.total("incidence") == pytest.approx(run["D"], abs=1e-6)
    assert run.total("-incidence") == pytest.approx(-run["D"], abs=1e-6)
    assert run.peak("incidence") == pytest.approx((2000, 100))
    assert run.peak("r*E*(t >= 2015)") == pytest.approx((2015, 0.2 * run.at(2015)["E"]))
    swept = model.sweep(2030, trend=[-0.02, 0.05], when=[[2015], [2020]])
    assert swept["incidence"][0, 0] == pytest.approx(run["incidence"])
    assert model.value("incidence", {"E": 10, "t": 2010}) == pytest.approx(0.8)


@pytest.mark.parametrize(
    ("ask", "message"),
    [
        (lambda m: m.simulate(30), "after the start, t = 2000"),
        (lambda m: m.simulate([1990, 2020]), "start=1990"),
        (lambda m: m.replace(r=-1), "say so in its range"),
        (lambda m: m.simulate(2001)["incidense"], "Did you mean 'incidence'"),
        (lambda m: m.value("incidence", {"E": 1}), "depends on t"),
        (lambda m: m.expression("r*E(t - 1)"), "delays are not supported"),
        (lambda m: m.expression("r*E(t)"), r"without \(t\)"),
        (lambda m: m.expression("r*(E > 1)"), "only t and parameters"),
        (lambda m: m.replace(trend=Parameter(-1)), "zero or more"),
    ],
)
def test_bad_input_names_its_cause(ask, message):
    with pytest.raises(ModelError, match=message):
        ask(dated())


def test_a_state_may_give_its_own_total():
    assert dated().value("E/N", {"E": 1, "R": 1, "N": 10}) == pytest.approx(0.1)


def test_a_failure_is_dated_on_the_calendar():
    model = declare(dict(A=1, B=0), ["A> sqrt(2 - B)*A", ">B 1"], start=2000, uncounted=["B"])
    with pytest.raises(ModelError, match=r"undefined near t = 2002"):
        model.simulate(2010)
