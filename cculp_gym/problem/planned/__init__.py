"""What a plan settles beside the loads: the timetable, portions of SKUs, and numbers for boxes."""
