import numpy as np
import pytest

from tbcore import Flow, Model

from .support import MODELS, error, reference

bhunu = MODELS["halim-bhunu"]
decay = Model("decay", {"I": 1, "R": 0}, {"r": 1}, [Flow("I", "R", "r*I")])


def test_parameters_and_starts_broadcast():
    rates, starts = np.random.default_rng(0).uniform(0, 3, (1500, 1)), np.array([1e-3, 1, 1e9])
    result = decay.sweep([0, 1, 2], r=rates, I=starts)
    exact = starts[:, None] * np.exp(-rates[..., None] * result.t)
    assert result["I"].shape == (1500, 3, 3)
    np.testing.assert_allclose(result["I"], exact, rtol=1e-7)


def test_each_run_is_accurate_even_beside_the_tipping_point():
    rates = np.linspace(5, 80, 301)
    result = bhunu.sweep(50, c=rates)
    for i in [0, 55, 56, 57, 300]:
        run = np.array([result[x][i] for x in "SEIR"])
        assert error(run, reference(bhunu.replace(c=rates[i]), result.t)) < 1e-6


def test_a_failing_run_is_named_and_the_others_are_kept():
    with pytest.warns(RuntimeWarning, match="1 of 3 runs failed.*a = 5"):
        result = bhunu.sweep(50, a=[0.1, 5, 0.3])
    assert list(result.failures) == [(1,)] and np.isnan(result["I"][1]).all()
    assert result["I"][2] == pytest.approx(bhunu.simulate(50)["I"], rel=1e-6)


def test_a_run_that_blows_up_is_isolated():
    model = Model("m", {"I": 1}, {"r": 1}, [Flow(None, "I", "r*I^2")])
    with pytest.warns(RuntimeWarning, match="blows up"):
        result = model.sweep([0, 1], r=[0.1, 2, 0.5])
    assert result["I"][[0, 2], -1] == pytest.approx([1 / 0.9, 2])


@pytest.mark.parametrize(
    "arrays, message",
    [
        ({"r": np.ones((10**6, 1)), "I": np.ones(10**6)}, "too large for memory.* GB"),
        ({"r": [1, 2], "I": [1, 2, 3]}, "do not broadcast"),
        ({"r": [1, -2]}, "each value of r"),
        ({"r": [1, np.nan]}, "each value of r"),
        ({"r": []}, "one or more numbers"),
        ({"rr": [1]}, "unknown"),
    ],
)
def test_a_bad_sweep_is_refused(arrays, message):
    with pytest.raises(ValueError, match=message):
        decay.sweep(1, **arrays)
