"""The rules of settlement. Each is an object that keeps its own accounts and figures."""

from .forfeiture import FORFEITURES
from .funding import FUNDING_RULES
from .true_ups import TRUE_UPS

_RULES = (*FUNDING_RULES.values(), *TRUE_UPS.values(), *FORFEITURES.values())
RULE_NOTES = {figure: note for rule in _RULES for figure, note in rule.notes.items()}
