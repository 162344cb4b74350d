"""Steady laminar flow in an endless circular bend, by spectral collocation. It shares no code with the models.

Lengths are in depths and speeds in mean speeds. The lid is rigid and slippery, and bed and banks hold the water.
With v = ψ_z / r, w = −ψ_r / r and E = ∂_zz + ∂_rr − ∂_r / r, the Navier-Stokes equations are

    v u_r + w u_z + u v / r = P / r + (u_rr + u_r / r − u / r² + u_zz) / Re
    (v ∂_r + w ∂_z − 2 v / r) Eψ − 2 u u_z = E Eψ / Re

The basis functions meet the boundary conditions: u is even about the surface, and ψ is odd.
"""

import numpy as np
from numpy.polynomial import Chebyshev, legendre

_BUBBLE = Chebyshev([0.5, 0, -0.5])  # 1 − x²


class CrossSection:
    def __init__(self, reynolds=125.0, radius=25.0, width=10.0, across=56, down=9):
        self.radius, self.half_width = radius, width / 2
        self._bases = {
            name: [[_BUBBLE**power * Chebyshev.basis(n) for n in degrees] for degrees in (range(across), vertical)]
            for name, power, vertical in (("u", 1, range(0, 2 * down, 2)), ("psi", 2, range(1, 2 * down, 2)))
        }
        x, zeta = legendre.leggauss(across), legendre.leggauss(2 * down)
        r, z = (a.ravel() for a in np.meshgrid(radius + self.half_width * x[0], zeta[0][:down], indexing="ij"))
        weight = np.outer(x[1], zeta[1][:down]).ravel() / 2

        def u(dr=0, dz=0):
            return self._derivative("u", r, z, dr, dz)

        def psi(dr=0, dz=0):
            return self._derivative("psi", r, z, dr, dz)

        s = 1 / r[:, None]
        u_0, u_r, u_z, psi_r, psi_z = u(), u(1), u(0, 1), psi(1), psi(0, 1)
        friction = (u(2) + s * u_r - s**2 * u_0 + u(0, 2)) / reynolds
        e = psi(0, 2) + psi(2) - s * psi_r
        e_r, e_z = psi(1, 2) + psi(3) - s * psi(2) + s**2 * psi_r, psi(0, 3) + psi(2, 1) - s * psi(1, 1)
        e_e = psi(0, 4) + 2 * (psi(2, 2) - s * psi(1, 2)) + psi(4) - 2 * s * psi(3) + 3 * s**2 * (psi(2) - s * psi_r)

        self._psi = np.zeros(len(r))
        for _ in range(1000):
            v, w = s * (psi_z @ self._psi)[:, None], -s * (psi_r @ self._psi)[:, None]
            self._u = np.linalg.solve(v * u_r + w * u_z + s * v * u_0 - friction, 1 / r)
            self._u /= weight @ u_0 @ self._u
            turning = 2 * (u_0 @ self._u) * (u_z @ self._u)
            change = np.linalg.solve(v * e_r + w * e_z - 2 * s * v * e - e_e / reynolds, turning) - self._psi
            self._psi += 0.3 * change
            if np.abs(change).max() < 1e-7:
                return
        raise RuntimeError("the cross-section did not converge")

    def at(self, r, z):
        """u along the channel, v outward and w upward."""
        r, z = np.broadcast_arrays(r, z)
        psi_z, psi_r = (self._derivative("psi", r, z, *orders) @ self._psi for orders in ((0, 1), (1, 0)))
        return self._derivative("u", r, z, 0, 0) @ self._u, psi_z / r, -psi_r / r

    def _derivative(self, name, r, z, dr, dz):
        """That of each basis function, at each point."""
        across, down = self._bases[name]
        x = (r - self.radius) / self.half_width
        first = np.stack([f.deriv(dr)(x) for f in across], axis=-1) / self.half_width**dr
        second = np.stack([f.deriv(dz)(z) for f in down], axis=-1)
        return (first[..., :, None] * second[..., None, :]).reshape(*r.shape, -1)
