"""The paper's five studies. Like the paper, they use deliveries, the same-bay rule and the makespan."""
