"""Backward differences, and the watch for a run that blows up."""

import numpy as np
import pytest

import ddr
from ddr.schemes._steps import Drive, Past, Steps, Watch
from ddr.spaces._data import on_cells, on_facets

SQUARE = ddr.mesh.box(2, dim=2)


@pytest.mark.parametrize("length", [0.1, 0.03, 0.25])
def test_the_second_difference_is_exact_for_parabolas_and_extrapolates_lines(length):
    def u(t):
        return np.array([1 + 2 * t, t**2])

    difference = Past(u(0) + 7).then(u(0.1), 0.1).then(u(0.2), 0.1).difference(length, 2)
    assert difference.rate * u(0.2 + length) - difference.known == pytest.approx([2, 2 * (0.2 + length)])
    assert difference.extrapolated[0] == pytest.approx(u(0.2 + length)[0])


@pytest.mark.parametrize("order", [1, 2])
def test_the_start_keeps_the_order(order):
    def error(count):
        past = Past(np.ones(1))
        for _ in range(count):  # u' = -u²
            difference = past.difference(1 / count, order)
            past = past.then(difference.known / (difference.rate + difference.extrapolated), 1 / count)
        return abs(past.last[0] - 0.5)

    def decay(count):
        past = Past(np.ones(1))
        for _ in range(count):  # u' = -u
            difference = past.difference(1 / count, order)
            past = past.then(difference.known / (difference.rate + 1), 1 / count)
        return abs(past.last[0] - np.exp(-1))

    assert np.log2(decay(100) / decay(200)) == pytest.approx(order, abs=0.05)
    assert error(200) < 2 * 200.0**-order


def watched(speeds, drive, unit=1.0):
    steps = Steps(1 / unit, 0, len(speeds) / unit)
    watch = Watch(SQUARE, steps, 0.0)
    drive = Drive(drive.speed * unit, drive.acceleration * unit**2)
    return [watch.step(t, lambda u=u: (u, u * unit), drive) for t, u in zip(steps, speeds, strict=True)]


@pytest.mark.parametrize("unit", [1e-8, 1.0, 1e8])
def test_a_blow_up_is_judged_against_the_data(unit):
    for speeds in ([1, 2, 50, 50], [1, 2, np.nan]):
        with pytest.raises(ddr.SolverError, match="blew up") as caught:
            watched(speeds, Drive(speed=1), unit)
        assert caught.value.last == 2
    assert watched(range(1, 1000), Drive(acceleration=1), unit)[-1] == 999  # a free fall
    assert watched([300, 400, 500], Drive(speed=1), unit)[-1] == 500  # a nozzle


def test_the_drive_of_data():
    def given(data, shape):
        return on_facets(SQUARE, data, [shape], "data", SQUARE.facets.on())

    drive = Drive.of(SQUARE, velocities=given((3, 4), (2,)), forces=on_cells(SQUARE, (0, -2), [(2,)], "force"))
    assert drive == pytest.approx((5, 2))
    assert Drive.of(SQUARE, pressures=given(1e5, ())).acceleration < 1e-4
    assert Drive.of(SQUARE, pressures=given({"left": 1, "right": 0}, ())).acceleration >= 1
