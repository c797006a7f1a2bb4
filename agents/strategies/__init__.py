"""The participants: the protocol that they follow, and the strategies that ship."""
