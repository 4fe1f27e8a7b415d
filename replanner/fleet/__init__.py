"""Where the work will be, and which lane each crane should work in. Nothing here changes a block.

workings  A block's cranes, closures and coming jobs, from its state and its ledger.
play      Those jobs played through under a simple rule, for several draws of the arrivals.
outlook   The periods that follow from that.
adviser   The changes of lane that follow from the lanes' outlooks.
"""
