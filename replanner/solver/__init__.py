"""Sequencing one set of jobs on a block's cranes."""
