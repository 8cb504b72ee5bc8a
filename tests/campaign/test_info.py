import pytest

import lidarcore as lc


@pytest.mark.parametrize("options", [{}, {"presets": True}, {"cflags": True, "libs": True}])
def test_it_gives_what_the_command_prints(run, options):
    assert lc.campaign.info(**options) + "\n" == run(" --".join(["info", *options])).out


def test_a_file_that_cannot_be_read_is_a_warning_beside_others(run, small):
    run("simulate stare.toml -o rays.nc")
    with pytest.warns(lc.DataWarning, match="missing.nc: no such file"):
        assert lc.campaign.info(["r*.nc", "missing.nc"]) + "\n" == run("info r*.nc").out
    with pytest.raises(lc.InputError, match=r"missing\.nc: no such file"):
        lc.campaign.info("missing.nc")
