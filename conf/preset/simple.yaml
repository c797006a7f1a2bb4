# @package _global_
# The defaults as they are.
{}
