"""Sequencing one set of jobs on two cranes."""
