"""The transport on harvesters, for any vendor's GenTL producer."""
