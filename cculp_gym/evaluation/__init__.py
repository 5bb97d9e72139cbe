"""Running policies over seeds, and the statistics and tables of the results."""
