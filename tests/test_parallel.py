import pytest

import fvpetsc as fv
from fvpetsc.parallel import _petsc_arguments, collective, on_first_rank, world
from tests.support.commands import only_error, python


@pytest.mark.ranks(1, 2, 3)
def test_an_error_on_the_last_rank_is_raised_on_all():
    with pytest.raises(fv.InputError, match=f"depth: bad on {world.size - 1}"), collective():
        if world.rank == world.size - 1:
            raise fv.InputError(f"bad on {world.rank}", "depth")


@pytest.mark.ranks(3)
def test_the_first_rank_shares_its_result_or_its_error():
    assert on_first_rank(lambda: world.rank + 7) == 7
    with pytest.raises(ZeroDivisionError):
        on_first_rank(lambda: 1 / 0)


@pytest.mark.validation
@pytest.mark.parametrize("ranks", [1, 3])
def test_bad_input_in_a_script_is_printed_once(ranks):
    script = "import fvpetsc as fv; fv.ShallowWater(fv.Rectangle((0, 1), (0, 1), 2, 2))"
    assert only_error(python("-c", script, ranks=ranks)).startswith("error: depth: the mesh has no depths")


def test_an_exception_on_one_rank_ends_the_job():
    script = "from fvpetsc.parallel import world; 1 / (world.rank - 1); world.Barrier()"
    result = python("-c", script, ranks=2, timeout=120)
    assert result.returncode == 3
    assert "ZeroDivisionError" in result.stderr


def test_a_simulation_that_never_ran_does_not_crash_the_exit():
    model = "fv.ShallowWater(fv.Rectangle((0, 1), (0, 1), 2, 2), depth=1)"
    assert python("-c", f"import fvpetsc as fv; s = fv.Simulation({model}, 1, output=None)").returncode == 0


def test_the_name_of_the_program_is_no_option_of_petsc():
    assert _petsc_arguments(["-c", "--name", "-log_view"]) == ["c", "-log_view"]
