"""Condensation, the saddle-point solve and Picard, against dense algebra."""

from contextlib import closing

import numpy as np
import pytest
from scipy import sparse

import ddr
from ddr._support.progress import timing
from ddr.solvers._cells._condensation import Blocks, Condensation
from ddr.solvers._cells._saddle import Saddle
from ddr.solvers._picard import picard

DIRECT = [name for name in ddr.solvers.available() if name != "petsc"]


@pytest.mark.parametrize("columns", [(), (3,)])
def test_condensation_solves_the_whole_system(columns):
    random, whole, batches = np.random.default_rng(0), np.zeros((14, 14)), []
    for cells, dofs in (([0, 3], [[0, 1], [5, 2]]), ([2], [[1, 3, 4]]), ([1], [[4, 0]])):
        width = 2 + len(dofs[0])
        values = random.normal(size=(len(cells), width, width)) + 5 * np.eye(width)
        batches.append(Blocks(np.array(cells), values, np.array(dofs)))
        for cell, block, shared in zip(cells, values, dofs, strict=True):
            at = np.r_[2 * cell, 2 * cell + 1, 8 + np.array(shared)]
            whole[np.ix_(at, at)] += block
    f, g, condensed = random.normal(size=(4, 2, *columns)), random.normal(size=(6, *columns)), Condensation(batches, 6)
    y = np.linalg.solve(condensed.matrix.toarray(), condensed.reduced(f, g))
    x = condensed.recovered(f, y)
    assert whole @ np.r_[x.reshape(8, *columns), y] == pytest.approx(np.r_[f.reshape(8, *columns), g], abs=1e-13)


def test_a_singular_cell_is_named():
    with pytest.raises(ddr.SolverError, match="cell 7 is singular"):
        Condensation([Blocks(np.array([3, 7]), np.array([np.eye(2), np.zeros((2, 2))]), np.array([[0], [0]]))], 1)


def _system(spd):
    """30 velocities, of which 4 are prescribed, and 8 pressures with a free constant."""
    random = np.random.default_rng(1)
    a, b, free = random.normal(size=(30, 30)), random.normal(size=(8, 30)), np.arange(30) >= 4
    a, b, u = a @ a.T + np.eye(30) + (not spd) * 5 * (a - a.T), b - b.mean(axis=0), random.normal(size=30)
    u, p = u - np.linalg.pinv(b) @ b @ u, random.normal(size=8)
    return a, b, free, u, p


@pytest.mark.parametrize("solver", DIRECT)
@pytest.mark.parametrize("spd", [True, False])
@pytest.mark.parametrize("scale", [1e-9, 1, 1e9])
def test_saddle_finds_the_solution_in_any_units(solver, spd, scale):
    a, b, free, u, p = _system(spd)
    f, ones = scale * (a @ u + b.T @ p), sparse.csr_array(np.ones((8, 1)))
    with closing(Saddle(b, free, ones, spd=spd, solver=solver)) as saddle:
        saddle.update(scale * a)
        assert saddle.residual(f, u * ~free, 0 * p) == pytest.approx(1)
        v, q = saddle.solve(f, u * ~free, 0 * p)
        assert saddle.residual(f, v, q) < 1e-14
    assert v == pytest.approx(u, abs=1e-12)
    assert (q - q.mean()) / scale == pytest.approx(p - p.mean(), abs=1e-11)


@pytest.mark.parametrize(("change", "factorised"), [(1e-3, False), (30, True)])
def test_an_old_factor_serves_a_near_matrix(change, factorised):
    a, b, free, u, p = _system(True)
    with closing(Saddle(b, free, sparse.csr_array(np.ones((8, 1))), spd=False)) as saddle:
        saddle.update(a)
        saddle.solve(a @ u, u * ~free, 0 * p)
        a = a + change * (_system(False)[0] - a)
        saddle.update(a)
        with timing() as seconds:
            v, q = saddle.solve(a @ u, u * ~free, 0 * p, gain=1e-6)
        assert saddle.residual(a @ u, v, q) < 1e-6
    assert ("factorisation" in seconds) == factorised


def _iterate(advance, most=50):
    return picard(advance, np.zeros(3), np.ones(3), 1.0, lambda x, _: x, tolerance=1e-8, max_iterations=most)


def test_picard_is_plain_while_it_contracts():
    x, history = _iterate(lambda x: x / 2 + 1)
    assert x == pytest.approx(2 - 2.0 ** (1 - len(history)), abs=1e-15)
    assert [step.residual for step in history[1:]] == pytest.approx(1 / (2.0 ** np.arange(2, len(history) + 1) - 2))


def test_picard_accelerates_when_it_stalls():
    slopes = np.array([-1.2, 0.99, 0.5])
    x, history = _iterate(lambda x: slopes * x + 1)
    assert x == pytest.approx(1 / (1 - slopes)) and len(history) < 12


def test_picard_fails_with_its_last_iterate():
    with pytest.raises(ddr.SolverError, match="Picard did not converge") as caught:
        _iterate(lambda x: x / 2 + 1, most=3)
    assert caught.value.last == pytest.approx(1.75) and len(caught.value.history) == 3
