from jai_tm1405_driver.wire_format import this_host
from support.netns import own_network


def test_another_network_namespace_is_another_host_only_while_the_program_is_in_it():
    home = this_host()
    with own_network():
        assert this_host() != home
    assert this_host() == home
