"""The transport on Aravis, the open GigE Vision library."""
