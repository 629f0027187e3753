"""Corner-point grids come in closed and joined across their faults, with their arrays on the right cells."""

import tracemalloc

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from mesh.formats.samples import GRDECL, lines, read

import ddr
from ddr.mesh.formats import read_soup


def deck(depths, shift=lambda x, y: (0 * x, 0 * y), more=""):
    """Unit columns with corners by (k, top or bottom, j, side, i, side), on pillars that move by `shift` per unit z."""
    nz, _, ny, _, nx, _ = depths.shape
    x, y = (values.ravel() for values in np.meshgrid(np.arange(nx + 1.0), np.arange(ny + 1.0)))
    dx, dy = shift(x, y)
    pillars = lines(np.column_stack([x, y, 0 * x, x + dx, y + dy, 0 * x + 1]))
    return f"SPECGRID\n{nx} {ny} {nz} 1 F /\nCOORD\n{pillars}/\nZCORN\n{lines(depths.reshape(-1, 4))}/\n{more}"


def layers(surfaces):
    """The corners of the cells between surfaces given by (k, j, side, i, side)."""
    return np.stack([surfaces[:-1], surfaces[1:]], axis=1).astype(float)


def boxes(nx, ny, nz):
    return layers(np.broadcast_to(np.arange(nz + 1)[:, None, None, None, None], (nz + 1, ny, 2, nx, 2)))


@pytest.fixture
def grid(tmp_path):
    def mesh(text, **options):
        (tmp_path / "m.grdecl").write_text(text, "utf-8")
        return read(tmp_path / "m.grdecl", **options)

    return mesh


def free_area(depths, active):
    """Of the upright faces of unit columns: where just one side has a cell, by the midpoint rule along each panel."""
    total, s = 0.0, (np.arange(2000) + 0.5) / 2000
    z = depths * active[:, None, :, None, :, None]
    for corners in (z, z.transpose(0, 1, 4, 5, 2, 3)):
        corners = np.pad(corners, [(0, 0)] * 4 + [(1, 1), (0, 0)])
        a, b = (
            side[:, :, :, 0, :, None] * (1 - s) + side[:, :, :, 1, :, None] * s
            for side in (corners[..., :-1, 1], corners[..., 1:, 0])
        )
        common = np.minimum(a[:, None, 1], b[None, :, 1]) - np.maximum(a[:, None, 0], b[None, :, 0])
        total += (np.diff(a, axis=1).sum() + np.diff(b, axis=1).sum() - 2 * common.clip(0).sum()) / len(s)
    return total


@settings(max_examples=25, deadline=None)
@given(seed=st.integers(0, 2**32), slant=st.sampled_from([0, 0.3]))
def test_tilted_columns_are_joined_where_they_touch(tmp_path, seed, slant):
    """Each column has its own throw and tilt, in quarters, so that lines cross, meet on pillars and coincide."""
    random, (nz, ny, nx) = np.random.default_rng(seed), (3, 2, 3)
    throw, along_i, along_j = random.integers(-3, 4, (3, ny, 1, nx, 1)) / 4
    heights = random.integers(0, 4, (nz + 1, ny, 1, nx, 1)) / 4
    depths = layers(heights.cumsum(axis=0) + throw + along_i * [0, 1] + along_j * np.arange(2)[:, None, None])
    active = random.random((nz, ny, nx)) < 0.8
    more = f"ACTNUM\n{lines(active.reshape(1, -1) * 1)}/\nFIPNUM\n{lines([np.arange(active.size)])}/\n"
    (tmp_path / "m.grdecl").write_text(deck(depths, lambda x, y: (slant * 0.5 + 0 * x, 0 * y), more))
    mesh, kept = read(tmp_path / "m.grdecl"), np.flatnonzero(active * heights[1:, :, 0, :, 0])
    assert np.array_equal(mesh.cell_data["FIPNUM"], kept)
    assert mesh._geometry(3).measures == pytest.approx(heights[1:].ravel()[kept])  # a shear keeps volumes
    assert set(mesh.repairs) <= {"cells of no thickness dropped"}
    if not slant:
        faces = mesh._topology.polygons
        spans = (reduce.reduceat(mesh.points[faces.values], faces.offsets[:-1]) for reduce in (np.maximum, np.minimum))
        upright = np.flatnonzero((np.subtract(*spans)[:, :2] < 1e-9).any(axis=1))
        free = mesh._geometry(2).measures[np.intersect1d(upright, mesh._topology.exterior)].sum()
        assert free == pytest.approx(free_area(depths, active), rel=1e-5)


def scissors(seed, pinch=0.0):
    """Wavy layers on a 4 x 3 grid, with faults along both axes whose throws change sign."""
    random = np.random.default_rng(seed)
    j, i = (np.arange(n)[:, None] + [0, 1] for n in (3, 4))
    steps = (random.uniform(0.3, 0.8, (4, 4, 5)) * (random.random((4, 4, 5)) >= pinch)).cumsum(axis=0)
    surfaces = steps[:, j[:, :, None, None], i]
    surfaces[..., 2:, :] += 0.45 * (j[:, :, None, None] - 1.4)
    surfaces[:, 1:] += 0.3 * (i - 2.3)
    return layers(surfaces), lambda x, y: random.uniform(-0.05, 0.05, (2, len(x))) + [[0.2], [0.1]]


@pytest.mark.parametrize("pinch", [0, 0.4])
@pytest.mark.parametrize("seed", range(3))
def test_faults_on_skew_pillars_leave_no_crack(grid, seed, pinch):
    mesh = grid(deck(*scissors(seed, pinch)))
    X = ddr.DDR(mesh, degree=0)
    assert mesh.info()["components"] == 1 and abs(X.div @ X.curl).max() < 1e-6
    # One body with no tunnel and no void, so no face of a fault is left unmatched within it.
    assert pinch or np.dot(mesh._topology.counts, [1, -1, 1, -1]) == 1
    assert set(mesh.repairs) <= {"warped faces split", "cells of no thickness dropped"}


@pytest.mark.parametrize("seed", range(4))
def test_thin_layers_on_a_warped_horizon_keep_their_volume(grid, seed):
    """Between upright pillars a trilinear cell holds its area times the mean of its four heights."""
    depths = scissors(seed, 0.3)[0] / 100
    j, i = (np.arange(n)[:, None] + [0, 1] for n in (3, 4))
    depths += np.random.default_rng(seed).uniform(0, 0.5, (4, 5))[j[:, :, None, None], i]
    heights = (depths[:, 1] - depths[:, 0]).mean(axis=(2, 4))
    mesh = grid(deck(depths))
    assert mesh._geometry(3).measures == pytest.approx(heights[heights > 0])
    with pytest.raises(ddr.MeshError, match="warped"):
        grid(deck(depths), warped="error")


def test_lines_that_cross_between_converging_pillars_stay_straight(grid):
    depths = boxes(2, 1, 2)
    depths[..., 1, :] += np.array([-0.4, 0.6])[:, None]
    mesh = grid(deck(depths, lambda x, y: (0 * x, 0.3 * y)), warped="error")
    assert len(mesh.points) == 2 * 3 * 4 + 3 and mesh.info()["components"] == 1


@pytest.mark.parametrize("way", [1, -1])
def test_a_pinched_layer_joins_its_neighbours(grid, way):
    depths = layers(np.broadcast_to(np.array([0, 1, 1, 3])[:, None, None, None, None], (4, 1, 2, 1, 2)))
    mesh = grid(deck(way * depths, more="PERMX\n10 20 30 /\n"))
    assert mesh.repairs == {"cells of no thickness dropped": 1} and mesh.cell_data["PERMX"].tolist() == [10, 30]
    assert (mesh.measure, mesh.info()["boundary_measure"]) == pytest.approx((3, 14))


def test_depths_that_differ_in_their_last_digit_are_one(grid):
    depths = 2000 + 10 * boxes(2, 1, 2)
    depths[1, 0] += 1e-3
    assert len(grid(deck(depths)).points) == 18


def test_layers_that_overlap_are_trimmed(grid):
    depths = boxes(1, 1, 2)
    depths[1, 0] -= 0.25
    mesh = grid(deck(depths))
    assert mesh.repairs == {"overlapping corners moved": 4} and mesh.measure == pytest.approx(2)


def test_arrays_boxes_and_operations(grid, tmp_path):
    (tmp_path / "rock").mkdir()
    (tmp_path / "rock/poro.inc").write_text("PORO -- Generated : a tool\n2*0.1\n2*2D-1/\n")
    more = """INCLUDE\n 'rock/poro.inc' /\nPINCH\n/\nMINPV\n1e-6 /\nGRIDUNIT\nMETRES /\nNONNC\nFACIES\n1, 2, 2*3 /
EQUALS\n PERMX 100 /\n 'PERMX' 5 2 2 4* /\n NTG 0.5 /\n/\nCOPY\nPERMX PERMZ /\n/\nMULTIPLY\nPERMZ 0.1 4* 2 2 /\n/
BOX\n1 2 1 1 2 2 /\nPORO\n1* 0.3 /\nENDBOX\nSATNUM\n4*7 /\nMULTFLT\nF1 0.1 /\n/\nFAULTS\nF1 1 1 1 1 1 2 X /\n/\n"""
    mesh = grid(deck(boxes(2, 1, 2), more=more))
    assert {name: values.tolist() for name, values in mesh.cell_data.items()} == {
        "PORO": [0.1, 0.1, 0.2, 0.3],
        "FACIES": [1, 2, 3, 3],
        "PERMX": [100, 5, 100, 5],
        "NTG": [1, 0.5, 1, 0.5],
        "PERMZ": [100, 5, 10, 0.5],
        "SATNUM": [7] * 4,
    }
    assert mesh._geometry(2).centroids[mesh.boundaries["F1"]] == pytest.approx(np.array([[1, 0.5, 0.5], [1, 0.5, 1.5]]))


def test_what_is_not_applied_is_said(tmp_path):
    (tmp_path / "m.grdecl").write_text(GRDECL + "CARFIN\n'L' 1 1 1 1 1 1 2 2 2 /\nPORO\n8*0 /\nENDFIN\n", "utf-8")
    with pytest.warns(UserWarning, match="not applied: CARFIN"):
        assert ddr.read_mesh(tmp_path / "m.grdecl").cell_data["PORO"].tolist() == [0.25, 0.125]


@pytest.mark.parametrize("steps", ["DX\n1 2 1 2 /\nDY\n2*3 /\nDZ\n2*1 2*2 /", "DXV\n1 2 /\nDYV\n3 /\nDZV\n1 2 /"])
def test_block_centred_grids(grid, steps):
    mesh = grid(f"RUNSPEC\nTITLE\nA step, 1/2 deep\nDIMENS\n2 1 2 /\nOIL\nGRID\n{steps}\nTOPS\n10 10.5 /\nEND\n?")
    assert mesh.centroids == pytest.approx(np.array([[0.5, 1.5, 10.5], [2, 1.5, 11], [0.5, 1.5, 12], [2, 1.5, 12.5]]))
    assert mesh.info()["boundary_measure"] == pytest.approx(18 + 18 + 18 + 3) and not mesh.cell_data


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("8*0 ", "99999999999*0 ", "line 16: ZCORN: expected 16 values, found 100,000,000,007"),
        ("8*0 ", "7*0 ", "ZCORN: expected 16 values, found 15"),
        ("8*0 ", "0*0 8*0 ", "line 16: ZCORN: 0 is no repeat count"),
        ("8*0 ", "2*4*0 ", r"line 16: ZCORN: a repeat is written as count\*value"),
        ("8*0 ", "8* ", "ZCORN: a value is left out"),
        ("8*0 ", "7*0 x ", "line 16: ZCORN: expected a number, found 'x'"),
        ("8*1.5", "8*0", "none has a thickness"),
        ("2 1 1 1 F", "9999 9999 9999 1 F", "at most 10,000,000 cells"),
        ("2 1 1 1 F", "200 200 200 1 F", "COORD: expected 242,406 values, found 36"),
        ("1 F", "1 T", "radial"),
        ("0.25 0.125", "0.25", "PORO: expected 2 values, found 1"),
        ("1 1 X-", "1 2 X-", "line 20: FAULTS: the box must lie within the 2 x 1 x 1 cells"),
        ("NOECHO", "INCLUDE\n'../other' /", "outside the grid's folder"),
        ("NOECHO", "INCLUDE\n'm.grdecl' /", "included twice"),
        ("NOECHO", "INCLUDE\n'other' /", "other: there is no such file"),
        ("SPECGRID", "SPECGRI", "no SPECGRID"),
    ],
)
def test_bad_grids_are_refused_before_anything_is_allocated(tmp_path, old, new, message):
    (tmp_path / "m.grdecl").write_text(GRDECL.replace(old, new), "utf-8")
    tracemalloc.start()
    try:
        with pytest.raises(ddr.MeshError, match=message):
            read(tmp_path / "m.grdecl")
        assert tracemalloc.get_traced_memory()[1] < 20_000_000
    finally:
        tracemalloc.stop()


WORDS = ["\n", "", "/", "*", "1*", "3*1", "0", "-1", "1e30", "nan", "999999999999*1", "--", "'"]
WORDS += ["BOX", "ENDBOX", "EQUALS", "COPY", "INCLUDE", "ACTNUM", "ZCORN", "DX"]


@pytest.mark.filterwarnings("error", "ignore::UserWarning")
@settings(max_examples=200, deadline=None)
@given(edits=st.lists(st.tuples(st.floats(0, 0.999), st.sampled_from(WORDS), st.booleans()), min_size=1, max_size=3))
def test_mutations_give_closed_cells_or_a_mesh_error(tmp_path, edits):
    depths = boxes(2, 1, 2)
    depths[..., 1, :] += np.array([-0.4, 0.6])[:, None]
    more = "BOX\n1 2 1 1 1 1 /\nPORO\n2*0.1 /\nENDBOX\nEQUALS\nPERMX 1 /\n/\nFAULTS\nF 1 1 1 1 1 2 X /\n/\n"
    words = deck(depths, more=more).replace("\n", " \n ").split(" ")
    for place, word, replace in edits:
        words[int(place * len(words)) : int(place * len(words)) + replace] = [word]
    (tmp_path / "m.grdecl").write_text(" ".join(words))
    try:
        soup = read_soup(tmp_path / "m.grdecl")
        edges = np.sort([soup.loops.values, soup.loops.values[soup.loops.following]], axis=0)
        uses = np.unique([soup.loop_cell[soup.loops.owner], *edges], axis=1, return_counts=True)[1]
        assert (uses == 2).all() and read(tmp_path / "m.grdecl").measure > 0
    except ddr.MeshError as error:
        assert "\n" not in str(error)
