"""The policy, the planner and the chips joined, with time as an argument."""
