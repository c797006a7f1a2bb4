"""The rules of settlement. Each is an object that keeps its own accounts and figures."""
