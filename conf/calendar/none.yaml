auctions: []
