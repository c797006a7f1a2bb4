"""The AC auctions' numerics."""
