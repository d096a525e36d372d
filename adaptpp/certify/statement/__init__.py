"""The problem as the case states it. A proof reads this, q_h and s, and nothing else."""
