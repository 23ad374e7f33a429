"""The offline half of dielastic: reference materials, calibration and export. Its interface is the command line."""
