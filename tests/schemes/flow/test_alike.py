"""What all the schemes have in common: their arguments, their refusals and their results."""

import inspect
import pickle
from functools import partial

import numpy as np
import pytest

import ddr
from ddr import schemes
from ddr.mesh import CurvedMesh, box
from ddr.mesh._part import Part


def swirl(p):
    return p[1] ** 2, -p[0]


def last_step(scheme, X, **options):
    return list(scheme(X, swirl, time_step=0.5, end_time=1, **options))[-1][1]


ON_A_MESH = {name: partial(getattr(schemes, name), force=swirl) for name in ("face_based", "mac", "hdg")}
ON_ONE_PROCESS = ON_A_MESH | {
    "vorticity": partial(schemes.vorticity, force=swirl),
    "unsteady_vorticity": partial(last_step, schemes.unsteady_vorticity),
    "unsteady_flow": partial(last_step, schemes.unsteady_flow),
    "reissner_mindlin": partial(schemes.reissner_mindlin, load=1, thickness=0.1, young=1, poisson=0.3),
}
ALL = ON_ONE_PROCESS | {name: partial(getattr(schemes, name), force=swirl) for name in ("stokes", "navier_stokes")}
ALL["standard_flow"] = partial(schemes.standard_flow, force=swirl)
ALL["elasticity"] = partial(schemes.elasticity, force=swirl, young=1, poisson=0.3, displacement=0)


def first_argument(name, mesh):
    return mesh if name in ON_A_MESH else ddr.DDR(mesh, 1)


@pytest.mark.parametrize("name", ALL)
def test_a_first_argument_of_the_wrong_kind(name):
    mesh = box(2, 2)
    wrong, wanted = (ddr.DDR(mesh, 0), "a ddr.Mesh") if name in ON_A_MESH else (mesh, "a complex")
    for argument in (wrong, "mesh.vtu", None):
        with pytest.raises(ValueError, match=f"needs {wanted}.*got {type(argument).__name__}"):
            ALL[name](argument)


@pytest.mark.parametrize("name", ON_ONE_PROCESS)
def test_petsc_and_parts_of_a_mesh_are_refused(name):
    mesh = box(2, 2)
    argument = first_argument(name, mesh)
    with pytest.raises(ValueError, match="only the direct solvers.*superlu.*not petsc"):
        ALL[name](argument, solver="petsc")
    with pytest.raises(ValueError, match="unknown solver 'lu'"):
        ALL[name](argument, solver="lu")
    mesh._topology.shared = Part(mesh._topology)
    with pytest.raises(ValueError, match="runs on one process"):
        ALL[name](argument)


def test_a_part_of_a_mesh_cannot_be_curved():
    mesh = box(2, 2)
    mesh._topology.shared = Part(mesh._topology)
    with pytest.raises(ValueError, match="one process"):
        CurvedMesh(mesh, lambda p: p)


@pytest.mark.parametrize("name", ALL)
def test_results_pickle_and_say_what_they_are(name):
    result = ALL[name](first_argument(name, box(3, 2)))
    copy = pickle.loads(pickle.dumps(result))
    assert repr(copy) == repr(result)
    assert "(cells=9, residual=" in repr(result)
    fields = {key: value for key, value in vars(result).items() if isinstance(value, ddr.spaces.Field)}
    assert len(fields) == 4
    for key, field in fields.items():
        assert np.array_equal(getattr(copy, key)((0.3, 0.6)), field((0.3, 0.6)))
    if name in ("mac", "hdg"):
        assert copy.conservation() == pytest.approx(result.conservation(), abs=1e-14)


@pytest.mark.parametrize("name", ALL)
def test_options_are_by_keyword_and_end_with_those_of_the_solve(name):
    parameters = inspect.signature(getattr(schemes, name)).parameters
    names = list(parameters)
    assert names[names.index("solver") :] in (["solver"], ["solver", "tolerance", "max_iterations"])
    assert all(parameters[option].kind is inspect.Parameter.KEYWORD_ONLY for option in names[3:])
