"""What a level holds, which mesh comes next, and when a run stops."""
