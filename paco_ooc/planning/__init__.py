"""What the planner works with: the problem, the steps of a plan, their layouts, their memory and their cost."""
