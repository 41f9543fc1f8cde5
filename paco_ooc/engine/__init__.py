"""Running a plan: its steps in order, the lanes of a pass, and the arithmetic of a panel."""
