"""A market's history of auctions, gathered from its ISO's files and checked."""
