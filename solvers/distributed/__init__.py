"""States spread over boxes and ranks, and the operators that act on them."""
