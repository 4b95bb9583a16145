"""The cables: GigE Vision over UDP, and the wire between two cameras."""
