"""The terms of an ADCIRC run, with its nodal attributes: the mesh, the drag, the viscosity and the initial state."""

from typing import Any

import numpy as np

from fvpetsc.case.adcirc.run import GEOID, WATER_DENSITY, Run
from fvpetsc.mesh.formats.content import companion
from fvpetsc.mesh.mesh import NO_CRS

_GLOBAL_SPAN = 350.0
_STEEP, _MANY = 5.0, 0.1
"""A cell is steep if its depth varies by this factor, and this part of all cells are many."""
_OF_THE_METHOD = (
    "primitive_weighting_in_continuity_equation",
    "min_and_max_primitive_weighting_in_continuity_equation",
    "elemental_slope_limiter",
    "condensed_nodes",
)
_WITHOUT_EFFECT = (
    "bottom_roughness_length",
    "wave_refraction_in_swan",
    "average_horizontal_eddy_diffusivity_in_sea_water_wrt_depth",
    "surface_directional_effective_roughness_length",
    "surface_canopy_coefficient",
    "overland_reduction_factor",
)
"""On a depth-averaged flow, unless its wind has taken them."""
_IDLE_AT_ZERO = ("bridge_pilings_friction_parameters", "sponge_generator_layer")


def equations(run: Run) -> None:
    control, draft, mesh, model = run.control, run.draft, run.mesh, run.draft.tables["model"]
    draft.tables["mesh"] = {"file": draft.copy(run.grid), "geometry": mesh.geometry}
    model |= {"type": "shallow-water", "gravity": control["G"], "density": WATER_DENSITY}
    if mesh.geometry == "plane":
        draft.tables["mesh"]["crs"] = NO_CRS
    if _is_global(run) or _has_steep_cells(run):
        model["depth_mean"] = "harmonic"
        draft.replaced.append("depths at nodes: where single cells span a slope, their harmonic mean comes nearest")
    if not control["NCOR"]:
        model["coriolis"] = control["CORI"]
    elif mesh.geometry == "plane":
        model["coriolis"] = "1.458423e-4 * sin(y / 6378206.4)"
    if control.is_3d or control.is_baroclinic:
        kind = "three-dimensional" if control.is_3d else "baroclinic"
        draft.lose("IM", f"{control['IM']:.0f} is a {kind} run; the case is depth-averaged, and its density is uniform")
    elif control["IM"] == 10:
        draft.lose("IM", "10 carries a concentration with a source and a sink; the case has no tracer")
    elif control["IM"] > 1e5 and control["IM"] % 10 == 0:
        draft.lose("IM", "its last digit asks for dispersive waves; the case has shallow-water waves")
    draft.replaced.append("IM, TAU0, A00, B00, C00, NOLICAT, ANGINN, ITITER: they belong to ADCIRC's own method")
    _nonlinear_terms(run)
    _drag(run)
    _viscosity(run)
    _initial_state(run)


def _is_global(run: Run) -> bool:
    return run.mesh.geometry == "sphere" and bool(np.ptp(run.mesh.x) > _GLOBAL_SPAN)


def _has_steep_cells(run: Run) -> bool:
    """ADCIRC takes the drag at the nodes, so a shallow one holds back the flow of its cells."""
    assert run.mesh.depth is not None
    corners = run.mesh.depth[run.mesh.cells[:, :3]]
    least = corners.min(axis=1)
    return bool(((least > 0) & (corners.max(axis=1) > _STEEP * least)).mean() > _MANY)


def _nonlinear_terms(run: Run) -> None:
    control, draft, model, depth = run.control, run.draft, run.draft.tables["model"], run.mesh.depth
    assert depth is not None
    if not control["NOLIFA"] and not control["NOLICA"]:
        model["linear"] = True
    elif not control["NOLICA"]:
        model["momentum_advection"] = "none"
    elif not control["NOLIFA"]:
        draft.lose("NOLIFA", "it is 0 while NOLICA is 1; the case takes the whole depth of the water")
    least = run.attribute("advection_state")
    if least is not None and control["NOLICA"] and (is_off := depth < least[:, 0]).any():
        if is_off[run.mesh.cells].any(axis=1).all():
            model["momentum_advection"] = "none"
        else:
            draft.lose("advection_state", "the case advects momentum everywhere")
    if control["NOLIFA"] >= 2:
        model["wetting_drying"] = {"start": "when-needed"}
        draft.replaced.append(f"H0 = {control['H0']:g} m: ground dries at model.wetting_drying.minimum_depth")
    elif depth.min() < control["H0"]:
        model["depth"] = f"max(depth, {control['H0']!r})"


def _drag(run: Run) -> None:
    control, draft, model = run.control, run.draft, run.draft.tables["model"]
    law, least = control["NOLIBF"], control["CF"]
    manning, chezy = run.attribute("mannings_n_at_sea_floor"), run.attribute("chezy_friction_coefficient_at_sea_floor")
    quadratic = run.attribute("quadratic_friction_coefficient_at_sea_floor")
    drag: dict[str, Any] = {"type": "quadratic", "coefficient": least}
    if law == 0:
        drag = {"type": "linear", "rate": least}
    elif law == 3:
        if control["HBREAK"] <= 0:
            draft.lose("NOLIBF", "3 with this HBREAK takes the drag from an ocean model; the case has CF")
    elif manning is not None:
        drag = {"type": "manning", "coefficient": run.attribute_field("mannings_n_at_sea_floor"), "minimum": least}
        if (is_unset := manning[:, 0] <= 0).any():
            drag["coefficient"] = run.vertex_field("roughness", manning[:, 0].clip(0))
            if quadratic is not None:
                drag["minimum"] = run.vertex_field("least_drag", np.where(is_unset, quadratic[:, 0], least))
    elif chezy is not None:
        drag["coefficient"] = run.vertex_field("drag", control["G"] / np.maximum(chezy[:, 0] ** 2, 1e-6))
    elif quadratic is not None:
        drag["coefficient"] = run.attribute_field("quadratic_friction_coefficient_at_sea_floor")
        if law == 2:
            draft.lose("HBREAK", "the drag of fort.13 does not grow in shallow water")
    elif law == 2 and control["HBREAK"] > 0 and control["FGAMMA"]:
        roughness = (abs(least) * control["HBREAK"] ** (1 / 3) / control["G"]) ** 0.5
        drag = {"type": "manning", "coefficient": round(roughness, 6), "minimum": least}
        remark = "the hybrid drag is Manning's below HBREAK, and CF in deeper water"
        if abs(control["FGAMMA"] - 1 / 3) < 0.01 and control["FTHETA"] >= 5:
            draft.replaced.append(f"FTHETA, FGAMMA: {remark}")
        else:
            draft.lose("FGAMMA", f"{remark}, which needs an FGAMMA of 1/3 and an FTHETA of 5 or more")
    model["drag"] = drag if any(value for key, value in drag.items() if key != "type") else "none"

    if (tensor := run.attribute("internal_tide_friction")) is not None:
        if tensor.shape[1] in (1, 3):
            model["internal_tide_drag"] = {"file": run.fort13}
        else:
            draft.lose("internal_tide_friction", f"its {tensor.shape[1]} values at a node need a stratification")
    if "internal_tide_drag" not in model and control["NTIP"] and _is_global(run):
        model["internal_tide_drag"] = {"xx": 0}


def _viscosity(run: Run) -> None:
    """With Smagorinsky's viscosity, the attribute is its coefficient."""
    control, name = run.control, "average_horizontal_eddy_viscosity_in_sea_water_wrt_depth"
    values, is_bounded = run.attribute(name), control.number("Smag_Control", "SMAG_COMP_FLAG", 0)
    coefficient = abs(control["ESLM"]) if values is None else run.attribute_field(name)
    if coefficient:
        kind = "smagorinsky" if control["ESLM"] < 0 or is_bounded else "harmonic"
        run.draft.tables["model"]["viscosity"] = ["wave-scaled-filter", {"type": kind, "coefficient": coefficient}]
    lower = control.number("Smag_Control", "SMAG_LOWER_LIM", 1e-8)
    upper = control.number("Smag_Control", "SMAG_UPPER_LIM", 100)
    if is_bounded:
        # That of a current which changes by 0.1 m/s across the largest cell.
        corners = run.mesh.cells[:, :2].T
        width = run.mesh.surface.distance(*(axis[end] for end in corners for axis in (run.mesh.x, run.mesh.y))).max()
        largest = 0.05 * width * (abs(control["ESLM"]) if values is None else values.max())
        for key, binds in (("SMAG_LOWER_LIM", lower > 0.01), ("SMAG_UPPER_LIM", upper < largest)):
            if binds:
                run.draft.lose(key, "Smagorinsky's viscosity has no such bound")


def _initial_state(run: Run) -> None:
    geoid, river = run.attribute(GEOID), run.attribute("initial_river_elevation")
    state, depth = run.attribute("surface_submergence_state"), run.mesh.depth
    assert depth is not None
    level = sea = 0 * depth if geoid is None else geoid[:, 0]
    if river is not None:
        level = level + river[:, 0].clip(0)
    if state is not None and run.control["NOLIFA"] >= 2:
        level = np.where(state[:, 0] == 1, np.minimum(level, -depth), level)
    is_plain = np.array_equal(level, sea)
    field = run.attribute_field(GEOID) if is_plain else run.vertex_field("elevation", level)
    run.draft.tables["initial"]["elevation"] = field or 0
    if run.control["IHOT"]:
        run.draft.lose("IHOT", "a hot start is not read; the case begins at rest, and all its inputs at their start")
    if companion(run.folder, "fort.88"):
        run.draft.lose("fort.88", "the rivers begin without these elevations")


def other_attributes(run: Run) -> None:
    """Those that no part of the case has taken."""
    for name in list(run.unused_attributes):
        if name in _OF_THE_METHOD:
            run.draft.replaced.append(f"{name}: it belongs to ADCIRC's own method")
        elif name not in _WITHOUT_EFFECT:
            values = run.attribute(name) if name in _IDLE_AT_ZERO else None
            if values is None or values[:, 0].any():
                run.draft.lose(name, "the case has nothing in place of this nodal attribute")
