"""The panel's backend for a running node. It uses only the node's public names, and no Qt."""
