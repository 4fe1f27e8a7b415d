"""The boxes: where each one in play is, its hold, and the jobs that want it. Only this package changes them.

A *job* is what the terminal asks for, and its record keeps the bays that the terminal gave. Nearly always the
box is where its job says, and one *move* of a crane does the whole job. There is then nothing more to know.

A box that is anywhere else has a `Box` record: it lies in a staging slot, a crane has set it down short of
its destination, or another job has taken it away. So has one for which a slot is kept. From the jobs and
those records, `places` works out the moves afresh, each from where its box is to where it must go next:

    J7      takes the box to the job's destination.
    J7@3    takes it to staging bay 3 first. This is a *leg*.
    J7@12   takes it back to its own bay 12, if nobody will fetch it from its slot. This is a leg too.

Moves are never stored, so no event has to mend them. The rest of the planner sees only `Boxes.moves`.

    jobs      A job's record, and the table of its stages.
    ledger    All the records, and which jobs wait for which.
    places    The `Box` record, and the moves that follow from it.
    boxes     `Boxes`, which holds all of that during a step, and answers questions.
    intake    What the gate and the terminal's systems say, with `signals` and `facts`.
    orders    Holds and pins.
    lifts     What the cranes have done: a box is lifted, delivered or put down.
    staging   Which box gets a slot, and which must go back.
    horizon   Which jobs are near enough to be planned.
"""
