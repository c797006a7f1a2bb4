forced: {branches: 1.0, generators: 1.0}
planned: {branches_per_year: 18, generators: true}
derates: {per_year: 12}
noise: {load: 0.03, renewables: 0.15, fuel: 0.10}
forecast_error: {load: 0.015, renewables: 0.2, series: true}  # acts only with realtime
tcsc: {count: 1}
