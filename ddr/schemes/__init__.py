"""Solvers for flow, magnetostatics and plates."""

from ddr.schemes._flow._result import Flow
from ddr.schemes._flow.curl_curl._navier_stokes import navier_stokes
from ddr.schemes._flow.curl_curl._stokes import stokes
from ddr.schemes._flow.face_based._scheme import face_based
from ddr.schemes._flow.hdg._scheme import hdg
from ddr.schemes._flow.mac._scheme import mac
from ddr.schemes._flow.standard._steady import standard_flow
from ddr.schemes._flow.standard._unsteady import unsteady_flow
from ddr.schemes._flow.vorticity._steady import vorticity
from ddr.schemes._flow.vorticity._unsteady import unsteady_vorticity
from ddr.schemes._magnetics._coil import Coil
from ddr.schemes._magnetics._magnetostatics import magnetostatics
from ddr.schemes._magnetics._quad_rot import QuadRot, quad_rot
from ddr.schemes._magnetics._result import Magnetostatics
from ddr.schemes._magnetics.maxwell._scheme import Wave, maxwell
from ddr.schemes._solids._plates._result import Plate, Reactions
from ddr.schemes._solids.elasticity._scheme import Solid, elasticity
from ddr.schemes._solids.kirchhoff._biharmonic import Biharmonic, biharmonic
from ddr.schemes._solids.kirchhoff._scheme import kirchhoff
from ddr.schemes._solids.reissner_mindlin._scheme import reissner_mindlin

__all__ = [
    "Biharmonic",
    "Coil",
    "Flow",
    "Magnetostatics",
    "Plate",
    "Reactions",
    "QuadRot",
    "Solid",
    "Wave",
    "biharmonic",
    "elasticity",
    "face_based",
    "hdg",
    "kirchhoff",
    "mac",
    "magnetostatics",
    "maxwell",
    "navier_stokes",
    "quad_rot",
    "reissner_mindlin",
    "standard_flow",
    "stokes",
    "unsteady_flow",
    "unsteady_vorticity",
    "vorticity",
]
