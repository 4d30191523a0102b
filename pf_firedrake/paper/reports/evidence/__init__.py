"""One page for each way in which the paper's numbers part from its text. A page opens with its finding."""

NOTHING_TO_COMPARE = "This run has none of the paper's cases that this comparison needs."
