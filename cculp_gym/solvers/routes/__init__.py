"""Routes first, by PyVRP, and then each vehicle's load on its own timetable.

Begin with `rounds.py`. The router sees `consignments.py`, which keep to the `limits.py` that
`holding.py` and the loads of `trips.py` have shown.
"""
