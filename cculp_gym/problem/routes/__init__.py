"""Where the stops are, how long the legs between them take, and which can share a vehicle."""
