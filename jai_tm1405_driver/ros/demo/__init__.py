"""``tm1405 demo``: the simulated camera, the driver and a subscriber, as three processes."""
