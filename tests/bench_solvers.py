"""Time tbcore against hand-written solve_ivp and libRoadRunner, at equal accuracy."""

import itertools
import platform
import timeit
import tracemalloc
from functools import partial

import numpy as np
import psutil
import roadrunner
from scipy.integrate import solve_ivp

from .support import MODELS, error, reference

bhunu = MODELS["halim-bhunu"]
RATES, TIMES = np.linspace(5, 80, 2000), np.linspace(0, 50, 501)
SAMPLE = np.arange(0, 2000, 50)  # the runs on which accuracy is measured
TOLERANCES = 10 ** -np.arange(5, 13.6, 0.5)
solver = roadrunner.RoadRunner(bhunu.to_sbml())


def slope(t, y, c):
    S, E, I, R = y.tolist()
    N = S + E + I + R
    force, arrivals = 0.35 * c * I / N, 0.03 * N
    return [
        0.6 * arrivals - (force + 0.01) * S,
        0.3 * arrivals + force * (0.99 * S - 0.7 * E + 0.9 * R) - 0.71013 * E,
        0.1 * arrivals + force * (0.01 * S + 0.7 * E) + 0.00013 * E - 1.06 * I + 1e-5 * R,
        0.75 * I + 0.7 * E - (0.01001 + 0.9 * force) * R,
    ]


def with_scipy(rates, method, rtol):
    options = {"t_eval": TIMES, "rtol": rtol, "atol": rtol}
    runs = [
        solve_ivp(slope, (0, 50), [11000, 3500, 500, 0], method, args=(c,), **options).y
        for c in rates
    ]
    return np.stack(runs, axis=1)


def with_roadrunner(rates, method, rtol):
    solver.integrator.stiff = method == "BDF"
    solver.integrator.relative_tolerance = solver.integrator.absolute_tolerance = rtol
    solver.timeCourseSelections, runs = list("SEIR"), []
    for c in rates:
        solver.reset()
        solver["c"] = c
        runs.append(np.array(solver.simulate(0, 50, len(TIMES))).T)
    return np.stack(runs, axis=1)


def seconds(task, repeat=3):
    return min(timeit.repeat(task, number=1, repeat=repeat))


def fastest(peer, methods, rates, exact, target):
    """The peer's quickest method, at the loosest tolerance that keeps its error within the target."""
    fair = []
    for method in methods:
        enough = (x for x in TOLERANCES if error(peer(rates, method, x), exact) <= target)
        fair += [(method, x) for x in itertools.islice(enough, 1)]
    return min(fair, key=lambda setting: seconds(lambda: peer(rates, *setting)))


def report(name, setting, theirs, ours):
    method, rtol = setting
    print(
        f"  {name} ({method}, rtol {rtol:.0e}): {theirs:.4g} s, {theirs / ours:.1f} times tbcore's {ours:.4g} s"
    )


def main():
    print(f"{platform.machine()}, {psutil.cpu_count()} cores, Python {platform.python_version()}")
    exact = np.stack([reference(bhunu.replace(c=c), TIMES) for c in RATES[SAMPLE]], axis=1)
    result = bhunu.sweep(50, c=RATES)
    ours = error(np.array([result[x][SAMPLE] for x in "SEIR"]), exact)
    peers = [
        ("libRoadRunner", with_roadrunner, ["BDF", "Adams"], 3),
        ("solve_ivp loop", with_scipy, ["LSODA", "DOP853", "RK45"], 1),
    ]
    print(f"2,000 runs of bhunu. tbcore's largest error is {ours:.1e} of the population.")
    for target in (ours, 1e-6):
        print(f" With the peer's error at most {target:.1e}:")
        for name, peer, methods, repeat in peers:
            setting = fastest(peer, methods, RATES[SAMPLE], exact, target)
            theirs = seconds(partial(peer, RATES, *setting), repeat)
            report(name, setting, theirs, seconds(partial(bhunu.sweep, 50, c=RATES)))

    run, exact = bhunu.simulate(50), reference(bhunu, TIMES)[:, None]
    ours = error(np.array([run[x] for x in "SEIR"])[:, None], exact)
    print(f"One run. tbcore's largest error is {ours:.1e}.")
    setting = fastest(with_scipy, ["LSODA", "DOP853", "RK45"], [80], exact, ours)
    theirs = seconds(lambda: with_scipy([80], *setting), 30)
    report("solve_ivp", setting, theirs, seconds(lambda: bhunu.simulate(50), 30))

    print("Growth with the number of runs:")
    for runs in (2000, 20000):
        rates = np.linspace(5, 80, runs)
        taken = seconds(partial(bhunu.sweep, 50, c=rates))
        tracemalloc.start()
        bhunu.sweep(50, c=rates)
        print(
            f"  {runs:,} runs: {taken:.2f} s, {tracemalloc.get_traced_memory()[1] / 1e6:.0f} MB at the peak"
        )
        tracemalloc.stop()


if __name__ == "__main__":
    main()
