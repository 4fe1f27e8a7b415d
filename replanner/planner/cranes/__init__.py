"""The cranes: each by its name, whether it is here, what it said, and what we presume of it.

Only this package changes a crane. What it *reported* is kept apart, and no plan or guess changes that. The
rest is worked out from its reports and from the last plan, so any of it can be taken back.

A crane is in one state of each of two kinds, and `crane.TABLE` has all their transitions. Its *start
evidence* says how sure we are that it has a job in hand:

    none        It has none.
    presumed    The plan says that it should have begun. The job itself still waits.
    sensed      Its positions show that it has.
    confirmed   It said so. Without crane feedback, the plan counts as its word.

Its *liveness* says whether it is getting on:

    answering   Its reports come when they are due, or it is only waiting.
    silent      One is two minutes overdue. It gets only the jobs that no answering crane can do.
    stalled     It is silent, and its positions show that it stands still. The others are planned around it.

Three more words each have one meaning. A crane is *immobile* if it has said so. It *cannot move* if it is
immobile or stalled. It *must keep its box* if it can neither finish its job nor set the box down, for now.

    crane      The records, the table, and `Cranes`, which holds them in their order during a step.
    roster     Cranes join, leave and change their order. Settings change.
    service    A crane goes out of service, takes a break, or is limited to some bays.
    hands      It begins a job, ends it, or is given a new plan.
    positions  It says where it is, with `sightings` and `clock`.
    liveness   Which reports it owes, and when it is doubted.
    spreader   Whether, and where, its spreader may be down.
    reconcile  All of that as one picture that can be planned from.
"""
