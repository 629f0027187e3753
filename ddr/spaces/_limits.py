"""The limits on degrees and on meshes."""

from ddr._support.errors import integer
from ddr.mesh import Mesh

MAX_DEGREE = 10
MAX_QUADRATURE = 100


def checked_degree(mesh: Mesh, degree: int) -> int:
    if not isinstance(mesh, Mesh):
        raise ValueError(f"expected a ddr.Mesh, such as ddr.read_mesh gives; got {type(mesh).__name__}")
    return integer("degree", degree, 0, MAX_DEGREE)


def check_no_surface(mesh: Mesh, what: str) -> None:
    if mesh.surface:
        raise ValueError(
            f"{what} has no meaning on a surface: it needs fixed axes for its vectors, and not only grad, curl and "
            "div. Give it a mesh in the plane, made without surface=True"
        )


def checked_quadrature(degree: int | None) -> int | None:
    return None if degree is None else integer("quadrature", degree, 0, MAX_QUADRATURE)
