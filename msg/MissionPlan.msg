# What a mission file holds.

string name
MissionItem[] items
Fence[<=1] fence  # empty keeps the one in force
