import numpy as np
import pytest
import sympy
from hypothesis import given, settings
from hypothesis import strategies as st
from strategies import meshes

import ddr
from ddr.schemes._solids.reissner_mindlin._bending import Bending
from ddr.spaces import Field, RotationSpace

x, y = sympy.symbols("x y")
complexes = st.builds(ddr.DDR, meshes(2), st.integers(0, 3), st.booleans())


def vector(degree):
    return (0.3 + x - 0.7 * y) ** degree + (y / 2) ** degree, (0.5 - 0.4 * x + y) ** degree - (x / 3) ** degree


def bending(V, clamped=()):
    ones = np.ones(V.mesh.num_cells)
    return Bending(V._operators, ones, 0 * ones, np.array(clamped, dtype=int))


@given(complexes)
def test_it_extends_hcurl_and_is_exact_on_polynomials(X):
    V, theta = RotationSpace(X), vector(X.degree)
    dofs, square = V.interpolate(theta), X.Hcurl.norm(X.Hcurl.interpolate(theta)) ** 2
    assert V.dim == X.Hcurl.dim + (X.degree + 1) * X.mesh._topology.counts[1]
    assert np.allclose(V.tangential @ dofs, X.Hcurl.interpolate(theta), atol=1e-13)
    assert V.field(dofs).error(theta) < 1e-8
    assert [dofs @ V.mass(2.0) @ dofs / 2, V.load(theta) @ dofs, V.norm(dofs) ** 2] == pytest.approx([square] * 3)


@given(complexes)
def test_the_strain_is_exact_one_degree_higher_and_has_all_the_energy(X):
    V, theta = RotationSpace(X), vector(X.degree + 1)
    gradient = sympy.Matrix(theta).jacobian([x, y])
    form, dofs = bending(V), V.interpolate(theta)
    strain = Field(X.mesh, (2, 2), X.degree, form.stress(dofs))
    assert strain.error((gradient + gradient.T) / 2) < 1e-7
    assert dofs @ (form @ dofs) == pytest.approx(strain.norm() ** 2, rel=1e-7)


@settings(max_examples=12)
@given(
    st.sampled_from([ddr.mesh.simplex(2, 2), ddr.mesh.box(2, 2), ddr.mesh.hexagonal(2)]),
    st.integers(0, 3),
    st.booleans(),
)
def test_only_rigid_motions_have_no_bending_energy(mesh, k, serendipity):
    V = RotationSpace(ddr.DDR(mesh, k, serendipity))
    form = bending(V)
    values = np.linalg.eigvalsh([form @ unit for unit in np.eye(V.dim)])
    assert (values < 1e-11 * values[-1]).sum() == 3
    assert np.linalg.eigvalsh(V.mass().toarray())[0] > 0


@pytest.mark.parametrize(("k", "serendipity"), [(0, False), (2, False), (2, True)])
def test_the_tangential_mass_is_the_published_product_of_hcurl(k, serendipity):
    X = ddr.DDR(ddr.mesh.voronoi(3, 2), k, serendipity, stabilization=0.3)
    expected = X.Hcurl.cell_mass()
    for cells, blocks in RotationSpace(X)._operators.each_batch(lambda b: (b.cells, b.tangential_mass(0.3)[1])):
        for cell, block in zip(cells, blocks, strict=True):
            assert abs(block - expected[cell]).max() < 1e-10 * abs(block).max()


def test_boundary_loads_see_the_whole_vector():
    V = RotationSpace(ddr.DDR(ddr.mesh.voronoi(3, 2), 1))
    dofs = V.interpolate((1 + x + 2 * y, 3 * y))
    assert V.boundary_load((y, 1), "right") @ dofs == pytest.approx(1 + 2 / 3 + 3 / 2)
    assert V.boundary_load(1, normal=True) @ dofs == pytest.approx(4)  # the integral of the divergence
    assert len(V.boundary_dofs("left")) == 4 * len(V.mesh.boundaries["left"])
    assert V.evaluation([[0.3], [0.6]]) @ dofs == pytest.approx([2.5, 1.8])


@pytest.mark.parametrize("serendipity", [False, True])
def test_cell_blocks_add_up_to_the_product(serendipity):
    V = RotationSpace(ddr.DDR(ddr.mesh.voronoi(3, 2), 2, serendipity))
    weight = [[2 + x, 0.5], [0.5, 1]]
    assert abs(V.assemble(V.cell_mass(weight)) - V.mass(weight)).max() < 1e-10
