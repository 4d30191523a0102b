"""What a run does differently if its surface moves. docs/moving.md describes the method."""
