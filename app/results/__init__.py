"""The result folder and its four files."""
