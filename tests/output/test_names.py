"""No name that a user chooses takes the place of another in the output."""

import netCDF4
import pytest

import fvpetsc as fv

MESH = fv.Rectangle((0, 0.1), (50, 50.05), 4, geometry="sphere")


def ocean(**keys):
    return fv.Ocean(MESH, levels=[0, 5, 10], **keys)


@pytest.mark.parametrize(
    ("name", "keys"),
    [
        ("volume", {"boundaries": {"west": "flather"}}),
        ("ice_heat", {"sea_ice": {}}),
        ("open_boundary", {}),
        ("layer_bounds", {}),
        ("dual_corner", {}),
        ("two", {"transports": {}}),
    ],
)
def test_a_tracer_whose_name_is_taken_is_refused_before_the_run(name, keys, tmp_path):
    with pytest.raises(fv.InputError, match=rf"initial\.tracers\.{name}: two things .* the name '{name}"):
        fv.Simulation(ocean(initial={"tracers": {name: 1}}, **keys), 10, output=tmp_path)


@pytest.mark.ranks(1, 2)
def test_shallow_water_refuses_such_a_name_too(tmp_path):
    with pytest.raises(fv.InputError, match=r"initial\.tracers\.dual_x: two things"):
        fv.Simulation(fv.ShallowWater(MESH, depth=5, initial={"tracers": {"dual_x": 1}}), 10, output=tmp_path)


def test_two_sections_cannot_share_a_column():
    line = [(0.04, 49), (0.04, 51)]
    with pytest.raises(fv.InputError, match=r"sections\.strait_heat: two things .*'strait_heat_transport'"):
        ocean(transports={"sections": {"strait_heat": line, "strait": line}})


def test_stations_of_one_name_are_told_apart(tmp_path):
    (tmp_path / "list.csv").write_text("name,lon,lat\npier,0.01,50.01\npier,0.02,50.01\npier (2),0.03,50.01\n")
    output = {"directory": tmp_path / "out", "stations": {"file": tmp_path / "list.csv"}}
    fv.Simulation(fv.ShallowWater(MESH, depth=5), 10, output=output).run()
    with netCDF4.Dataset(tmp_path / "out" / "stations.nc") as file:
        assert list(file["station_name"][:]) == ["pier", "pier (3)", "pier (2)"]
