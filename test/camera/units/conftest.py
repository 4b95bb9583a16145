from support.netns import network  # noqa: F401
