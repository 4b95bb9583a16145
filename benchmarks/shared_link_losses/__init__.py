"""What cameras that expose together lose at a switch."""
