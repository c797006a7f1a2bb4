# @package _global_
paper: fair_decomposition
