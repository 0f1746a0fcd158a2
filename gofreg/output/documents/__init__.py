"""Tables and printouts."""
