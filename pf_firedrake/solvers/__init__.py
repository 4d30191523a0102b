"""Assembly and linear solvers on a band."""
