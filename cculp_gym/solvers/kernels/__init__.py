"""The compiled parts that all searches are built from: what fits, what it costs, and the moves."""
