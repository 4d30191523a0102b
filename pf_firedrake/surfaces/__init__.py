"""A level set's surface: its survey, projections onto it and rules on it."""
