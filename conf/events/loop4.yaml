# The four cases of Choo, Nair and Chakrabarti, an hour each.
script:
  - {kind: load, bus: 3, value: 450, start: 0, hours: 1}
  - {kind: tcsc, branch: 4, value: 0.9, start: 2, hours: 1}
  - {kind: tcsc, branch: 4, value: 0.5, start: 3, hours: 1}
