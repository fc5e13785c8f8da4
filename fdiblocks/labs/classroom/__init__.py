"""The teacher's side of the labs: a notebook for each student, and marks for what comes back."""
