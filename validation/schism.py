"""Imported SCHISM runs beside SCHISM's own results: python validation/schism.py PSCHISM FOLDER [RUN ...].

PSCHISM is an executable built with OLDIO. Each run is a day in a channel of 30 km, with three stations at z = −3 m.
Their levels must agree to a twentieth of the tide's rms of 0.6 m. The other figures are only printed.
"""

import subprocess
import sys
from pathlib import Path

import netCDF4
import numpy as np

import fvpetsc as fv
from fvpetsc.case.schism.translation import translate
from fvpetsc.messages import silenced

sys.path.insert(0, str(Path(__file__).parents[1]))
from tests.support.schism import CELLS, DEPTH, LENGTH, M2, SEA, Run, X, Y, tide

CLOSED = "0 2 0 0\n0."
SALT_WEDGE = {"ibc": 0, "levels": 11, "itur": 3, "mid": "'KE'", "nchi": 1, "dt": 60, "nspool_sta": 30}
AIR = {
    "uwind": lambda t, lon, lat: 14 * np.sin(t / 2e4) + 10 * (lon - 10),
    "vwind": lambda t, lon, lat: 4,
    "prmsl": lambda t, lon, lat: 100300 + 1500 * (lon - 10) + t / 200,
    "stmp": lambda t, lon, lat: 278 + 3 * np.sin(t / 1.4e4),
    "spfh": lambda t, lon, lat: 0.003,
}


def tides(path: Path) -> Run:
    """Two constituents, of which one has no name, on a mean level and against a river."""
    waves = ("M2", M2, 1.03, 40.0), ("odd", 2.3e-4, 1.0, 10.0), ("Z0", 0, 1, 0)
    varied = "M2\n" + "".join(f"{0.8 + 0.002 * n} 90\n" for n in range(len(SEA)))
    run = Run(path, ics=2, ncor=1)
    return run.bctides(f"3 0 0 0\n{varied}{tide(0.1, 20)}{tide(0.2, 0)}", "0 2 0 0\n-3000", waves)


def flats(path: Path) -> Run:
    depth = np.where((X > 8e3) & (X < 22e3), np.minimum(DEPTH, 0.3 + (3e3 - Y).clip(-300) / 300), DEPTH)
    return Run(path, f"3 0 0 0\n{tide(1.2)}", depth=depth, nchi=-1, h0=0.05).gr3("manning.gr3", 0.02 + X / 3e6)


def series(path: Path) -> Run:
    """Levels, a discharge, tracers and a wind from .th files."""
    run = Run(
        path, "1 0 2 1\n12.\n1.\n0.5", "0 1 2 2\n4.\n1.\n0.\n1.", ibtp=1, nws=1, wtiminc=3600, drampwind=0.2, nchi=1
    )
    run.th("elev.th", 900, lambda t: 0.7 * np.sin(M2 * t)).th("flux.th", 7200, lambda t: -2000 - t / 40)
    run.th("wind.th", 3600, lambda t: 18 * np.sin(t / 2e4), lambda t: 5).th("SAL_1.th", 3600, lambda t: 32 + t / 4e4)
    return run.gr3("rough.gr3", 0.003).gr3("salt.ic", 30 - 10 * X / LENGTH)


def level_and_current(path: Path) -> Run:
    """Both are given, and do not agree."""
    run = Run(path, f"5 4 0 0\n{tide(0.5)}", ic_elev=1, nramp_elev=1).gr3("elev.ic", 0.3)
    run.th_nc("elev2D.th.nc", 3600, lambda t, y, s: 0.2 + t / 4e5 + y / 1e6, levels=1)
    return run.th_nc("uv3D.th.nc", 1800, lambda t, y, s: 0.15 * np.cos(M2 * t), lambda t, y, s: 0)


def current_and_flather(path: Path) -> Run:
    flather = "0 -1 0 0\neta_mean\n" + "0.1\n" * 5 + "vn_mean\n" + "0.05 0.05\n" * 5
    return Run(path, "0 3 0 0\nM2\n" + "0.3 90 0 0\n" * len(SEA), flather)


def storm(path: Path) -> Run:
    """Two stacks of sflux on a plane, with the inverse barometer."""
    run = Run(path, "2 0 0 0\n0.", CLOSED, nws=2, ncor=1, inv_atm_bnd=1, iwind_form=-1, drampwind=0.3, wtiminc=120)
    run.gr3("windrot_geo2proj.gr3", 20).sflux("sflux_air_1", **AIR)
    return run.sflux("sflux_air_2", (10.2, 10.6), **AIR | {"uwind": lambda t, lon, lat: -20})


def outfall(path: Path) -> Run:
    """A fresh source on the bed, and a sink."""
    run = Run(path, f"3 0 3 3\n{tide(0.5)}1.\n1.", CLOSED, if_source=1, dramp_ss=0.1, **SALT_WEDGE).gr3(
        "rough.gr3", 0.002
    )
    run.write("source_sink.in", 1, len(CELLS) // 2 + 35, "", 1, 45).th("vsource.th", 3600, lambda t: 300 + t / 300)
    return run.th("vsink.th", 7200, lambda t: -100).th("msource.th", 3600, lambda t: -9999, lambda t: 0)


def estuary(path: Path) -> Run:
    run = Run(path, f"3 0 2 2\n{tide()}15.\n1.\n32.\n1.", "0 2 2 2\n-1500\n8.\n1.\n0.\n1.", ics=2, ncor=1, **SALT_WEDGE)
    return run.gr3("rough.gr3", 0.002).gr3("salt.ic", 32 * (1 - X / LENGTH))


def layered_tide(path: Path) -> Run:
    """Barotropic, with a drag coefficient and a constant viscosity."""
    return Run(path, f"3 0 0 0\n{tide(1.2)}", levels=9)


def nested(path: Path) -> Run:
    """A profile, nudging, and a boundary that is all from netCDF."""
    settings = {"flag_ic(1)": 2, "flag_ic(2)": 2, "inu_tr(1)": 2, "inu_tr(2)": 1, "step_nu_tr": 43200}
    run = Run(path, "4 4 4 4\n1.\n1.", CLOSED, **SALT_WEDGE | settings).gr3("rough.gr3", 0.002)
    run.write("ts.ic", 3, "1 -20 8 33", "2 -6 11 31", "3 0 15 29")
    run.th_nc("elev2D.th.nc", 900, lambda t, y, s: 0.5 * np.sin(M2 * t), levels=1)
    run.th_nc("uv3D.th.nc", 900, lambda t, y, s: (0.2 + 0.1 * s) * np.cos(M2 * t), lambda t, y, s: 0)
    run.th_nc("TEM_3D.th.nc", 3600, lambda t, y, s: 15 + 6 * s + t / 5e4).th_nc(
        "SAL_3D.th.nc", 3600, lambda t, y, s: 29 - 4 * s
    )
    zone = np.flatnonzero(X > 20e3)
    targets = 15 + np.arange(4)[:, None, None, None] + np.linspace(-7, 0, 11)[:, None] + 0 * zone[:, None, None]
    run.gr3("TEM_nudge.gr3", 1e-4 * (X > 20e3)).gr3("SAL_nudge.gr3", 1e-5)
    return run.netcdf("TEM_nu.nc", map_to_global_node=zone + 1, tracer_concentration=targets)


def cooling(path: Path) -> Run:
    run = Run(path, "2 0 0 0\n0.", CLOSED, ics=2, ncor=1, nws=2, ihconsv=1, drampwind=0.2, wtiminc=120, **SALT_WEDGE)
    run.gr3("rough.gr3", 0.002).gr3("albedo.gr3", 0.1).gr3("watertype.gr3", 4).sflux("sflux_air_1", **AIR)
    return run.sflux(
        "sflux_rad_1", dlwrf=lambda t, lon, lat: 270, dswrf=lambda t, lon, lat: 300 * np.sin(t / 1.4e4).clip(0)
    )


RUNS = [
    tides,
    flats,
    series,
    level_and_current,
    current_and_flather,
    storm,
    layered_tide,
    estuary,
    outfall,
    nested,
    cooling,
]


def at_stations(directory: Path) -> dict[str, np.ndarray]:
    """As (time, station), after the start."""
    with netCDF4.Dataset(directory / "stations.nc") as file:
        found = {}
        for name in {"elevation", "u", "temperature", "salinity"} & file.variables.keys():
            variable = file[name]
            axes = [variable.dimensions.index(axis) for axis in ("time", "station")]
            found[name] = np.moveaxis(np.ma.filled(variable[...], np.nan), axes, [0, 1])[1:]
    return found


def at_sigma(profiles: np.ndarray, sigma: np.ndarray) -> np.ndarray:
    centres = (np.arange(profiles.shape[-1]) + 0.5) / profiles.shape[-1]
    return np.vectorize(lambda at, column: np.interp(at, centres, column), signature="(),(n)->()")(sigma, profiles)


def compare(executable: str, folder: Path, settings: dict[str, object] | None = None) -> dict[str, tuple[float, float]]:
    """The rms difference of each quantity, and SCHISM's own rms."""
    if not (folder / "outputs" / "staout_1").exists():
        subprocess.run([executable], cwd=folder, check=True, capture_output=True)
    draft = translate(folder)
    draft.accept([])
    draft.write(folder / "case", overwrite=True)
    with silenced():
        fv.load_case(folder / "case" / "case.toml", settings, overwrite=True).run()
    ours, parts = at_stations(folder / "case" / "out"), {}
    depth = np.interp([3e3, 15e3, 27e3], X[:31], DEPTH[62:93])
    for name, number in (("elevation", 1), ("u", 7), ("temperature", 5), ("salinity", 6)):
        if name in ours:
            theirs, values = np.loadtxt(folder / "outputs" / f"staout_{number}")[:, 1:], ours[name]
            if values.ndim == 3:
                values = at_sigma(values, (ours["elevation"] + 3) / (ours["elevation"] + depth))
            spread = np.sqrt(np.mean((theirs - theirs[:1] * (number in (5, 6))) ** 2))
            if spread > 1e-4:
                parts[name] = np.sqrt(np.mean((values - theirs) ** 2)), spread
    return parts


if __name__ == "__main__":
    missed = []
    for make in RUNS:
        if make.__name__ in sys.argv[3:] or len(sys.argv) == 3:
            found = compare(sys.argv[1], make(Path(sys.argv[2], make.__name__)).path)
            figures = (f"{name} {miss:.4f} of {size:.3f}" for name, (miss, size) in found.items())
            print(f"{make.__name__}: {'; '.join(figures)}", flush=True)
            missed += [make.__name__] * bool(found["elevation"][0] > 0.6 / 20)
    assert not missed, f"the levels differ from SCHISM's in {', '.join(missed)}"
