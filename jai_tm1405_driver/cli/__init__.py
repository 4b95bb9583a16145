"""The ``tm1405`` command: one module for each subcommand."""
