import io
import json
import pickle
import zipfile
from functools import cache
from itertools import combinations_with_replacement
from pathlib import Path

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

import ddr
from ddr.spaces import RotationSpace, VectorSpace

FIRST = Path(__file__).with_name("version_1.ddr")
COMPLEXES = {
    "DDR": ddr.DDR,
    "FEEC": ddr.FEEC,
    "serendipity": lambda mesh, k: ddr.DDR(mesh, k, True),
    "published serendipity": lambda mesh, k: ddr.DDR(mesh, k, True, 1.0),
}


@pytest.fixture
def again(tmp_path):
    def through_a_file(**fields):
        ddr.save(tmp_path / "state.ddr", **fields)
        return ddr.load(tmp_path / "state.ddr")

    return through_a_file


def assert_close(found, expected, tolerance=1e-11):
    assert (found.shape, found.dtype) == (expected.shape, expected.dtype)
    assert abs(found - expected).max() <= tolerance * abs(expected).max()


def assert_same_values(found, expected):
    mesh = expected.mesh
    points = (mesh.centroids + 0.05 * mesh.cell_diameters[:, None] * [0.3, -0.5, 0.4][: mesh.dim]).T
    assert_close(found(points), expected(points))
    assert found.norm() == pytest.approx(expected.norm(), rel=1e-10)


def random_field(V, imaginary=0):
    real, other = np.random.default_rng(0).normal(size=(2, V.dim))
    return V.field(real + imaginary * other)


@pytest.mark.parametrize(("dim", "k"), [(2, 0), (2, 1), (2, 7), (3, 0), (3, 2)])
@pytest.mark.parametrize("family", COMPLEXES)
def test_any_unknowns_come_back(family, dim, k, again):
    mesh = ddr.mesh.simplex(1, dim) if family == "FEEC" else ddr.mesh.voronoi(2, dim)
    X = COMPLEXES[family](mesh, k)
    spaces = [X.H1, X.Hcurl, X.Hdiv, X.L2, *([RotationSpace(X)] if dim == 2 and family != "FEEC" else [])]
    spaces += [VectorSpace(X)] if family == "DDR" else []
    fields = {f"u{i}": random_field(V, 1j if i % 2 else 0) for i, V in enumerate(spaces)}
    loaded = again(**again(**fields))  # the second time, no space is alive
    assert len({id(field.mesh) for field in loaded.values()}) == 1
    for name, field in fields.items():
        assert_close(loaded[name].dofs, field.dofs, 1e-12)
        assert_same_values(loaded[name], field)
    if k < 7:  # there the potential magnifies the round-off of the unknowns
        assert_same_values(COMPLEXES[family](loaded["u1"].mesh, k).Hcurl.field(loaded["u1"].dofs), fields["u1"])


def test_a_pickled_field_still_knows_its_space(again):
    field = random_field(ddr.DDR(ddr.mesh.box(2, 2), 1).Hdiv)
    assert_close(again(u=pickle.loads(pickle.dumps(field)))["u"].dofs, field.dofs)


@pytest.mark.parametrize("dim", [2, 3])
def test_the_mesh_keeps_its_numbering_names_and_data(dim, again):
    mesh = ddr.mesh.voronoi(3, dim).refined([1]).without([0]).with_regions(**{'é/<"': lambda p: p[0] < 0.5})
    mesh.cell_data |= {"rock": np.array(["sand"] * mesh.num_cells), "k": np.ones((mesh.num_cells, 2, 2), "f4")}
    mesh.point_data["wave"] = 1j * mesh.points
    loaded = again(mesh=mesh, other=mesh.with_boundaries(low=lambda p: p[0] < 0.3))["mesh"]
    assert len(loaded.boundaries.pop("low"))
    assert loaded.info() == mesh.info()
    for kind in "points", "centroids", "boundaries", "regions", "cell_data", "point_data":
        np.testing.assert_equal(getattr(loaded, kind), getattr(mesh, kind))
    for kind in "centroids", "normals", "cells":
        np.testing.assert_equal(getattr(loaded.facets, kind), getattr(mesh.facets, kind))


def test_plain_values_keep_their_types(again):
    plain = {"path": "a\nb", "step": 3, "time": 0.1, "z": 1j, "done": True, "single": np.float32(2), "none": np.ones(0)}
    loaded = again(**plain, table=np.arange(6).reshape(2, 3).T)
    assert loaded.pop("table").tolist() == [[0, 3], [1, 4], [2, 5]]
    assert repr(loaded) == repr(plain)


def test_polynomials_of_the_algebra_are_kept(again):
    X = ddr.DDR(ddr.mesh.voronoi(2, 2), 2)
    q, v = random_field(X.H1, 1j), random_field(X.Hcurl)
    fields = {"a": q * v - 1, "b": v.grad(), "c": q**4, "d": (q**5).real, "e": np.conj(q**5 * v) @ v}
    for name, field in again(**fields).items():
        assert field.dofs is None
        assert_same_values(field, fields[name])


def swirl(p):
    return (np.sin(3 * p[1]), p[0] ** 2, p[0] * p[1])[: len(p)]


def bend(p):
    return p + 0.1 * np.roll(p, 1, axis=0) ** 2 * p


FLOWS = {
    "hdg": lambda: ddr.schemes.hdg(ddr.mesh.simplex(2, 2), swirl, degree=1),
    "curved": lambda: ddr.schemes.hdg(ddr.mesh.CurvedMesh(ddr.mesh.box(2, 2), bend, 3), swirl),
    "no Piola": lambda: ddr.schemes.hdg(ddr.mesh.CurvedMesh(ddr.mesh.simplex(2, 2), bend), swirl, piola=False),
    "warped": lambda: ddr.schemes.hdg(ddr.mesh.box(2).mapped(bend), swirl, degree=1),
    "mac": lambda: ddr.schemes.mac(ddr.mesh.box(3, 2), swirl),
    "face-based": lambda: ddr.schemes.face_based(ddr.mesh.voronoi(3, 2), swirl),
}


@pytest.mark.parametrize("scheme", FLOWS)
def test_flows_keep_their_values(scheme, again):
    flow = FLOWS[scheme]()
    u = flow.velocity
    fields = {"u": u, "p": flow.pressure, "w": flow.vorticity, "energy": u @ u / 2, "slope": u.grad()[0]}
    loaded = again(**again(**fields))
    assert type(loaded["u"].mesh) is type(u.mesh)
    assert loaded["u"].mesh.measure == u.mesh.measure
    for name, field in fields.items():
        assert_same_values(loaded[name], field)
    if scheme == "face-based":
        assert (loaded["u"].dofs == u.dofs).all()


def test_what_cannot_be_kept_is_refused_and_leaves_the_old_file(tmp_path):
    u, other = (random_field(ddr.DDR(ddr.mesh.box(n, 2), 0).H1) for n in (1, 2))
    ddr.save(path := tmp_path / "state.ddr", step=1)
    for bad in ddr.apply(lambda x: x, u), abs(u), 1 / (u * u + 1), u * (lambda p: p[0]), np.exp(u).grad() + 1:
        with pytest.raises(ValueError, match=r"cannot save bad: .* V.field\(V.interpolate\(bad\)\)"):
            ddr.save(path, u=u, bad=bad)
    for bad in None, {"a": 1}, [[1], [1, 2]], [u], np.ma.masked_less([1, 2], 2):
        with pytest.raises(ValueError, match="cannot save bad, of type"):
            ddr.save(path, u=u, bad=bad)
    with pytest.raises(ValueError, match="u and v live on different meshes"):
        ddr.save(path, u=u, v=other)
    u.mesh._topology.shared = u.mesh._topology.part
    with pytest.raises(ValueError, match="one process's part"):
        ddr.save(path, u=u)
    assert (ddr.load(path), list(tmp_path.iterdir())) == ({"step": 1}, [path])


def test_the_docs_are_enough_to_read_a_polynomial(tmp_path):
    field = random_field(ddr.DDR(mesh := ddr.mesh.voronoi(2, 2), 2).Hcurl)
    ddr.save(tmp_path / "state.ddr", u=field)
    with np.load(tmp_path / "state.ddr") as file:
        header = json.loads(file["header.json"])
        term, points, loops = header["terms"][0], file[header["mesh"]["points"]], header["mesh"]["polygons"]
        frame, coefficients = points[file[term["frames"]][0]], file[term["coefficients"]][0]
        places = np.vstack([mesh.centroids[0], points[file[loops["values"]][: file[loops["offsets"]][1]]]])
    t = np.linalg.solve((frame[1:] - frame[0]).T, (places - frame[0]).T)
    eta = np.linalg.solve(np.linalg.cholesky(np.cov(t[:, 1:], bias=True)), t[:, 0] - t[:, 1:].mean(axis=1))
    monomials = [np.prod(word) for n in range(3) for word in combinations_with_replacement(eta, n)]
    assert_close(monomials @ coefficients, field(places[0]))


def rough(p):
    """Of a degree above the spaces', so that no unknown follows from the potentials in the cells."""
    return np.array([p[0] ** 3 * p[1] + p[-1] ** 4, p[0] * p[1] ** 3 - 1, p[0] ** 4][: len(p)])


def first_entries(mesh):
    """What version_1.ddr holds, on a curved cube of six tetrahedra. Never write that file again."""
    X, S, F = ddr.DDR(mesh, 1), ddr.DDR(mesh, 2, True), ddr.FEEC(mesh, 1)
    data = {"q": (S.H1, lambda p: 1j * rough(p)[0]), "v": (X.Hcurl, rough), "w": (F.Hdiv, rough)}
    flow = ddr.schemes.hdg(mesh, velocity=(1, 2, 3), degree=2)
    fields = {name: V.field(V.interpolate(function)) for name, (V, function) in data.items()}
    return fields | {"u": flow.velocity, "sum": flow.velocity * fields["q"] + flow.vorticity, "step": 7}


def test_a_file_of_the_first_version_opens():
    loaded = ddr.load(FIRST)
    mesh = loaded["v"].mesh
    assert (mesh.degree, mesh.num_cells, len(mesh.boundaries), loaded["step"]) == (2, 6, 6, 7)
    assert mesh.measure == pytest.approx(ddr.mesh.CurvedMesh(ddr.mesh.simplex(1), bend).measure, rel=1e-13)
    expected = first_entries(mesh)
    for name in "qvw":
        assert_close(loaded[name].dofs, expected[name].dofs, 1e-9)
    assert loaded["u"].error((1, 2, 3)) < 1e-9
    assert loaded["sum"].error(loaded["u"] * loaded["q"]) < 1e-8


@cache
def members():
    with zipfile.ZipFile(FIRST) as archive:
        return {name: archive.read(name) for name in archive.namelist()}


def rewritten(path, changes):
    with zipfile.ZipFile(path, "w") as archive:
        for name, data in (members() | changes).items():
            archive.writestr(name, data)
    return path


def test_each_fault_of_a_file_is_named(tmp_path):
    path, data = tmp_path / "bad.ddr", FIRST.read_bytes()
    flipped = data[:200] + bytes([data[200] ^ 1]) + data[201:]
    for contents, cause in (data[:-30], "cut short"), (b"", "cut short"), (b"<VTK", "not written by"), (flipped, "CRC"):
        path.write_bytes(contents)
        with pytest.raises(ValueError, match=f"cannot load .*bad.ddr: .*{cause}"):
            ddr.load(path)
    huge, pickled = io.BytesIO(), io.BytesIO()
    np.lib.format.write_array_header_1_0(huge, {"descr": "<f8", "fortran_order": False, "shape": (10**12, 3)})
    np.save(pickled, np.array([None]))
    for changes, cause in (
        ({"header.json": members()["header.json"].replace(b'"version": 1', b'"version": 2')}, "version 2.*upgrade"),
        ({"0_points.npy": huge.getvalue()}, "claims the shape"),
        ({"0_points.npy": pickled.getvalue()}, "wrong type"),
    ):
        with pytest.raises(ValueError, match=cause):
            ddr.load(rewritten(path, changes))


mutating = settings(max_examples=40, suppress_health_check=[HealthCheck.function_scoped_fixture])


@mutating
@given(st.randoms(use_true_random=True), st.booleans())
def test_a_changed_byte_is_noticed_or_harmless(tmp_path, random, in_directory):
    data = bytearray(FIRST.read_bytes())
    data[random.randrange(data.index(b"PK\1\2") * in_directory, len(data))] ^= random.randrange(1, 256)
    (path := tmp_path / "bad.ddr").write_bytes(data)
    try:
        loaded = ddr.load(path)
    except ValueError as error:
        assert str(error).startswith("cannot load")
    else:
        assert all((loaded[name].dofs == field.dofs).all() for name, field in ddr.load(FIRST).items() if name in "qvw")


@mutating
@given(st.randoms(use_true_random=True), st.sampled_from([None, -1, 0, 3, 10**9, "0_points", "sum", [], {}, 0.5]))
def test_a_changed_header_is_refused_or_gives_fields_that_work(tmp_path, random, value):
    header = parent = json.loads(members()["header.json"])
    while True:
        key = random.choice(list(parent) if isinstance(parent, dict) else range(len(parent)))
        if not isinstance(parent[key], dict | list) or not parent[key] or random.random() < 0.1:
            break
        parent = parent[key]
    parent[key] = value
    try:
        loaded = ddr.load(rewritten(tmp_path / "bad.ddr", {"header.json": json.dumps(header)}))
    except ValueError as error:
        assert str(error).startswith("cannot load")
    else:
        for field in (one for one in loaded.values() if isinstance(one, ddr.Field)):
            assert field([0.5, 0.4, 0.3]).shape == field.shape
