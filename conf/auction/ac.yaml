model: ac
