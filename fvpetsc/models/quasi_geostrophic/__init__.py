"""The barotropic quasi-geostrophic equation on primal-dual meshes, after Chen & Ju."""

from fvpetsc.models.quasi_geostrophic.model import QuasiGeostrophic

MODEL = QuasiGeostrophic
