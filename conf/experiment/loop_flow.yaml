# @package _global_
paper: loop_flow
