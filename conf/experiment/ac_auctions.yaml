# @package _global_
paper: ac_auctions
