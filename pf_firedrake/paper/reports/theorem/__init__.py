"""The paper's Theorem 2.1 against the computed errors, and its hypotheses against the paper's examples."""
