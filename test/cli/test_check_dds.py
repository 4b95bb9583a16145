import pytest

from jai_tm1405_driver.cli.check import dds_setup
from jai_tm1405_driver.cli.check.findings import Level

STOCK, RAISED = 212_992, 2**25
CYCLONE = {"RMW_IMPLEMENTATION": "rmw_cyclonedds_cpp"}
ZENOH = {"RMW_IMPLEMENTATION": "rmw_zenoh_cpp"}
OWN_PROFILE = {"FASTRTPS_DEFAULT_PROFILES_FILE": "mine.xml"}
SHARED = "transport/shared_memory/enabled=true"


def zenoh_with(override):
    return ZENOH | {"ZENOH_CONFIG_OVERRIDE": override}


@pytest.mark.parametrize(
    ("finding", "level", "command"),
    [
        (dds_setup.check_middleware({}, STOCK), Level.OK, ""),
        (dds_setup.check_middleware(CYCLONE, STOCK), Level.PROBLEM, "rmem_max=33554432"),
        (dds_setup.check_middleware(CYCLONE, STOCK), Level.PROBLEM, "export CYCLONEDDS_URI="),
        (dds_setup.check_middleware(CYCLONE, RAISED), Level.WARNING, "rmw_fastrtps_cpp"),
        (dds_setup.check_middleware(OWN_PROFILE, RAISED), Level.WARNING, "unset FASTRTPS_DEFAULT"),
        (dds_setup.check_middleware(ZENOH, STOCK), Level.WARNING, f"OVERRIDE={SHARED}"),
        (dds_setup.check_middleware(zenoh_with("a=1"), STOCK), Level.WARNING, f"'a=1;{SHARED}'"),
        (dds_setup.check_middleware(zenoh_with(SHARED), STOCK), Level.OK, ""),
        (dds_setup.check_middleware({"RMW_IMPLEMENTATION": "rmw_new"}, STOCK), Level.SKIPPED, ""),
        (dds_setup.check_udp_subscribers(STOCK), Level.WARNING, "rmem_default=8388608"),
        (dds_setup.check_udp_subscribers(2**23), Level.OK, ""),
        (dds_setup.check_send_buffer(STOCK), Level.WARNING, "sysctl -w net.core.wmem_max="),
        (dds_setup.check_send_buffer(RAISED), Level.OK, ""),
        (dds_setup.check_shared_memory(RAISED, True, False), Level.WARNING, "RemoveIPC=no"),
        (dds_setup.check_shared_memory(RAISED, False, True), Level.WARNING, "RemoveIPC=no"),
        (dds_setup.check_shared_memory(STOCK, False, False), Level.WARNING, "remount,size="),
        (dds_setup.check_shared_memory(RAISED, False, False), Level.OK, ""),
    ],
)
def test_each_obstacle_comes_with_its_command(finding, level, command):
    assert finding.level is level
    assert command in "\n".join(finding.commands)
    assert bool(finding.commands) == bool(command)


def test_logind_removes_an_ordinary_users_shared_memory_until_a_file_says_no(tmp_path):
    assert not dds_setup.removes_ipc(1000, tmp_path)
    (tmp_path / "run/systemd/seats").mkdir(parents=True)
    additions = tmp_path / "etc/systemd/logind.conf.d"
    additions.mkdir(parents=True)
    (additions.parent / "logind.conf").write_text("[Login]\n#RemoveIPC=yes\n")
    assert dds_setup.removes_ipc(1000, tmp_path)
    assert not dds_setup.removes_ipc(0, tmp_path)
    (additions / "60-tm1405.conf").write_text("[Login]\nRemoveIPC=no\n")
    assert not dds_setup.removes_ipc(1000, tmp_path)
