"""The network format, and its energy in PyTorch."""
