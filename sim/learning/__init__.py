"""The market as an environment for learning agents. A step is an auction round.

`episodes.py` steps through a replication, and the other two modules give that Gymnasium's and
PettingZoo's form.
"""
