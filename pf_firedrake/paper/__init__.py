"""All that is peculiar to the paper: its cases, E1 to E4, and the reports on them."""
