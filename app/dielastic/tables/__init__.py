"""Tables of states: one reader for every command, and one writer."""
