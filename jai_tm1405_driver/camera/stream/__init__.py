"""From blocks off the wire to stamped, counted frames."""
