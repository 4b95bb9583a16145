import pytest

from jai_tm1405_driver.errors import SettingError
from jai_tm1405_driver.model import bandwidth

PIXELS = 1392 * 1040


# The manual prints 541.4 for the packed format, which fits neither of its other two figures.
@pytest.mark.parametrize(("bits", "mbps"), [(8, 352.2), (12, 528.2), (16, 704.3)])
def test_the_data_rates_are_the_manuals(bits, mbps):
    assert round(bandwidth.data_rate_mbps(PIXELS * bits // 8, 4040, 30), 1) == mbps


def test_half_the_link_means_a_gap_as_long_as_a_packet():
    assert bandwidth.packet_delay_ns(1500, 500) == 1538 * 8
    assert bandwidth.packet_delay_ns(1500, 50) == 1538 * 8 * 19
    assert bandwidth.packet_delay_ns(1500, 2000) == 0


@pytest.mark.parametrize("packet_size", [576, 1428, 4040, 8996])
@pytest.mark.parametrize("cameras", [1, 2, 4, 9])
def test_cameras_that_send_together_take_nearly_80_percent_of_the_link(packet_size, cameras):
    delay_ns = bandwidth.packet_delay_ns(packet_size, bandwidth.share_mbps(cameras))
    busy_ns = bandwidth.transfer_time_ns(PIXELS, packet_size, 0)
    assert (
        0.78 < cameras * busy_ns / bandwidth.transfer_time_ns(PIXELS, packet_size, delay_ns) <= 0.8
    )


def test_figures_that_cannot_work_are_refused():
    with pytest.raises(SettingError, match="no room"):
        bandwidth.frame_wire_bytes(PIXELS, 36)
    with pytest.raises(SettingError, match="above 0"):
        bandwidth.packet_delay_ns(1428, 0)
    with pytest.raises(SettingError, match="1 camera or more"):
        bandwidth.share_mbps(0)
