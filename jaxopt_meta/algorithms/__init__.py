"""The algorithms' classes. `jaxopt_meta.algorithm(name)` builds the same objects.

A class has its algorithm's name: "gwo" is `GWO`, and "poor_rich" is `PoorRich`.
"""

# These two only register: the ELF presets of PSO, and the choice of a default.
from jaxopt_meta.algorithms import default, elf_pso  # noqa: F401
from jaxopt_meta.algorithms.abc import ABC
from jaxopt_meta.algorithms.alo import ALO
from jaxopt_meta.algorithms.bbo import BBO
from jaxopt_meta.algorithms.cmaes import CMAES
from jaxopt_meta.algorithms.cpe import CPE
from jaxopt_meta.algorithms.cs import CS
from jaxopt_meta.algorithms.da import DA
from jaxopt_meta.algorithms.de import DE
from jaxopt_meta.algorithms.ga import GA
from jaxopt_meta.algorithms.goa import GOA
from jaxopt_meta.algorithms.gsa import GSA
from jaxopt_meta.algorithms.gwo import GWO
from jaxopt_meta.algorithms.hho import HHO
from jaxopt_meta.algorithms.jso import JSO
from jaxopt_meta.algorithms.kh import KH
from jaxopt_meta.algorithms.lshade import LSHADE
from jaxopt_meta.algorithms.lsrtde import LSRTDE
from jaxopt_meta.algorithms.mfo import MFO
from jaxopt_meta.algorithms.openes import OpenES
from jaxopt_meta.algorithms.osa import OSA
from jaxopt_meta.algorithms.poor_rich import PoorRich
from jaxopt_meta.algorithms.projectiles import Projectiles
from jaxopt_meta.algorithms.pso import PSO
from jaxopt_meta.algorithms.random_search import RandomSearch
from jaxopt_meta.algorithms.sca import SCA
from jaxopt_meta.algorithms.sep_cmaes import SepCMAES
from jaxopt_meta.algorithms.sfl import SFL
from jaxopt_meta.algorithms.slc import SLC
from jaxopt_meta.algorithms.ssa import SSA
from jaxopt_meta.algorithms.tlbo import TLBO
from jaxopt_meta.algorithms.wca import WCA
from jaxopt_meta.algorithms.woa import WOA

__all__ = [
    "ABC",
    "ALO",
    "BBO",
    "CMAES",
    "CPE",
    "CS",
    "DA",
    "DE",
    "GA",
    "GOA",
    "GSA",
    "GWO",
    "HHO",
    "JSO",
    "KH",
    "LSHADE",
    "LSRTDE",
    "MFO",
    "OSA",
    "PSO",
    "SCA",
    "SFL",
    "SLC",
    "SSA",
    "TLBO",
    "WCA",
    "WOA",
    "OpenES",
    "PoorRich",
    "Projectiles",
    "RandomSearch",
    "SepCMAES",
]


def __dir__() -> list[str]:
    return __all__
