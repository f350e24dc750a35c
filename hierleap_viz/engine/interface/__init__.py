"""What a method must provide, and what it is told when it plans a run."""
