schedule: false
