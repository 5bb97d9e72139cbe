replan = None
