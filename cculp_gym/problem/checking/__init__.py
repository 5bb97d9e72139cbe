"""The parts of the checker that have a module of their own. No solver imports them."""
