from support.command_line import shell  # noqa: F401
