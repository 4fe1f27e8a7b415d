"""The live board: read-only pages for the control room and the cabins, and the same data as JSON.

plans, dead letters -> feed -> Board (a history for each block) -> views -> routes -> static/

`reading` alone decides what is a fact and what is only planned. The scripts word it and draw it.
"""
