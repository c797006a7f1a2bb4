# @package _global_
paper: portfolio
