"""The printer to vector instructions, with one state in each lane."""
