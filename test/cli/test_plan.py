import json

import pytest

from jai_tm1405_driver.cli.main import main


@pytest.fixture
def plan(capsys):
    def run(arguments, code=0):
        assert main(["plan", "--json", *arguments.split()]) == code
        return json.loads(capsys.readouterr().out)

    return run


def test_one_camera_runs_at_the_sensors_rate(plan):
    assert plan("")["frame_rate"] == plan("--rate 29.53")["frame_rate"] == 29.53


@pytest.mark.parametrize(
    ("name", "mbps"), [("mono8", 352.2), ("Mono10Packed", 528.2), ("BayerRG10", 704.3)]
)
def test_the_manuals_data_rates_come_out_at_its_nominal_30_fps(plan, name, mbps):
    assert plan(f"--rate 30 --pixel-format {name}", code=1)["data_rate_mbps"] == mbps


def test_four_cameras_get_a_fifth_of_the_link_each(plan):
    result = plan("--cameras 4")
    assert (result["bandwidth_limit_mbps"], result["packet_delay_us"]) == (200, 130.5)
    assert 780 < result["total_data_rate_mbps"] <= 800
    assert result["frame_rate"] == result["link_frame_rate"] < 17


def test_a_faster_uplink_carries_more_cameras_but_no_camera_beyond_its_port(plan):
    result = plan("--cameras 4 --link-mbps 10000")
    assert (result["frame_rate"], result["bandwidth_limit_mbps"]) == (29.53, 800)


def test_a_slow_link_gets_the_delay_that_slows_the_cameras_gigabit_port(plan):
    result = plan("--link-mbps 100")
    assert result["packet_delay_us"] == pytest.approx(4078 * 8 * (1 / 80 - 1 / 1000), abs=0.1)


def test_a_share_that_no_delay_can_keep_is_refused(capsys):
    assert main(["plan", "--cameras", "200"]) == 2
    assert "would get 4 Mbit/s" in capsys.readouterr().err


def test_partial_scan_raises_the_rate_and_a_triggered_exposure_lowers_it(plan):
    assert plan("--height 100")["frame_rate"] == 29.53
    assert plan("--height 100 --partial-scan")["frame_rate"] == pytest.approx(115, abs=0.5)
    assert plan("--exposure-us 16000")["frame_rate"] == pytest.approx(20, abs=0.1)


def test_a_rate_that_cannot_be_met_names_what_limits_it(capsys):
    assert main(["plan", "--cameras", "4", "--rate", "25"]) == 1
    assert "The link cannot reach 25 fps" in capsys.readouterr().out
    assert main(["plan", "--rate", "40"]) == 1
    assert "The sensor cannot reach 40 fps" in capsys.readouterr().out


@pytest.mark.parametrize("option", ["--cameras=0", "--rate=nan", "--pixel-format=rgb", "--y=x"])
def test_a_bad_value_is_refused_with_the_allowed_ones(capsys, option):
    with pytest.raises(SystemExit, match="2"):
        main(["plan", option])
    assert " is not " in capsys.readouterr().err


def test_a_roi_past_the_sensor_is_refused(capsys):
    assert main(["plan", "--y", "1000", "--height", "100"]) == 2
    assert "40 at most" in capsys.readouterr().err
