"""What `replanner report` says of a pilot.

results -> `reading` -> finished jobs -> `figures` by group, and `contrast` of live with shadow -> `card`
"""
