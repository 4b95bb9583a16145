"""The electronics: clock, registers, head, PLC, frame store and flash."""
